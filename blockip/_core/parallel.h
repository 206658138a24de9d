// Runs numbered tasks on several threads, the calling one included.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <thread>
#include <vector>

namespace blockip {

// `worker` is below the number of threads, and no two running tasks share one.
typedef int (*Task)(void* context, int64_t index, int worker);

// Returns 0, or the first other value that a task returned; no task starts after that.
inline int run_tasks(Task task, void* context, int64_t count, int threads) {
    std::atomic<int64_t> next{0};
    std::atomic<int> status{0};
    auto work = [&](int worker) {
        for (int64_t index; status.load() == 0 && (index = next.fetch_add(1)) < count;) {
            int fine = 0;
            status.compare_exchange_strong(fine, task(context, index, worker));
        }
    };
    std::vector<std::thread> others;
    try {
        for (int worker = 1; worker < threads && worker < count; ++worker) {
            others.emplace_back(work, worker);
        }
    } catch (const std::exception&) {
        // The threads that did start take over the work of those that could not.
    }
    work(0);
    for (std::thread& other : others) other.join();
    return status.load();
}

}  // namespace blockip
