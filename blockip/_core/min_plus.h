// The inner loops of the dynamic programs over one row.
#pragma once

#include <cstdint>

#include "lanes.h"

namespace blockip {

// target[i] = min(target[i], source[i] + value)
BLOCKIP_CLONES static void relax(int64_t* __restrict target, const int64_t* __restrict source,
                                 int64_t value, int64_t size) {
    for (int64_t i = 0; i < size; ++i) {
        const int64_t other = source[i] + value;
        target[i] = other < target[i] ? other : target[i];
    }
}

// after[i] = max(before[i], before[i - weight] + profit), and taken[i] says which it was.
BLOCKIP_CLONES static void offer_item(int64_t* __restrict after, const int64_t* __restrict before,
                                      uint8_t* __restrict taken, int64_t weight, int64_t profit,
                                      int64_t size) {
    std::memcpy(after, before, 8 * weight);
    std::memset(taken, 0, weight);
    for (int64_t i = weight; i < size; ++i) {
        const int64_t other = before[i - weight] + profit;
        taken[i] = other > before[i];
        after[i] = other > before[i] ? other : before[i];
    }
}

}  // namespace blockip
