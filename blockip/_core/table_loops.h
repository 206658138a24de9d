// The inner loops of value_tables.pyx, written without branches so that they become vector code.
#pragma once

#include <cstdint>

#include "lanes.h"

namespace blockip {

// line[u] = min(line[u], cost + source[u]), for two runs of cells that do not overlap.
BLOCKIP_CLONES static void relax_run(
    int64_t* __restrict line, const int64_t* __restrict source, int64_t count, int64_t cost) {
#pragma GCC unroll 2
    for (int64_t u = 0; u < count; ++u) {
        int64_t other = cost + source[u];
        line[u] = other < line[u] ? other : line[u];
    }
}

BLOCKIP_CLONES static void cap_run(int64_t* line, int64_t count, int64_t cap) {
    for (int64_t u = 0; u < count; ++u) line[u] = cap < line[u] ? cap : line[u];
}

// The loops below count in 32 bits, eight to a vector. Products and partial sums may wrap around:
// the caller knows that each finished state fits, so it is right modulo 2**32, and so right.

// state = constant + the sum of entries[k] * values[k], two terms in each pass.
BLOCKIP_CLONES static void sum_terms(uint32_t* __restrict state, int64_t count, uint32_t constant,
                                     int64_t terms, const uint32_t* entries,
                                     const uint32_t* const* values) {
    if (terms == 0) {
        for (int64_t b = 0; b < count; ++b) state[b] = constant;
    }
    for (int64_t k = 0; k < terms; k += 2) {
        const bool paired = k + 1 < terms;
        const uint32_t *one = values[k], *other = values[k + paired];
        const uint32_t a = entries[k], c = paired ? entries[k + 1] : 0;
        if (k == 0) {
            for (int64_t b = 0; b < count; ++b) state[b] = constant + a * one[b] + c * other[b];
        } else {
            for (int64_t b = 0; b < count; ++b) state[b] += a * one[b] + c * other[b];
        }
    }
}

// Rounds state / divisor down, where both are below 2**30 in magnitude. The doubles give a guess
// that is off by one at most, and the integers put it right. A negative state stays negative.
BLOCKIP_CLONES static void divide_states(int32_t* state, int64_t count, int32_t divisor) {
    const double inverse = 1.0 / divisor;
    for (int64_t b = 0; b < count; ++b) {
        int32_t guess = static_cast<int32_t>(state[b] * inverse), rest = state[b] - guess * divisor;
        state[b] = guess + (rest >= divisor) - (rest < 0);
    }
}

// Adds a one-sided axis to each cell number. A state below the bottom makes it -1 for good.
BLOCKIP_CLONES static void add_axis(int32_t* __restrict cell, const int32_t* __restrict state,
                                    int64_t count, int32_t top, uint32_t stride) {
    for (int64_t b = 0; b < count; ++b) {
        uint32_t inside = state[b] < top ? state[b] : top;
        cell[b] = (cell[b] + inside * stride) | ((cell[b] | state[b]) >> 31);
    }
}

// Adds the cells to the sums, up to `none`.
BLOCKIP_CLONES static void add_cells(int64_t* __restrict sums, const int64_t* __restrict cells,
                                     const int32_t* __restrict cell, int64_t count, int64_t none) {
    for (int64_t b = 0; b < count; ++b) {
        int64_t sum = sums[b] + cells[cell[b]];
        sums[b] = sum < none ? sum : none;
    }
}

}  // namespace blockip
