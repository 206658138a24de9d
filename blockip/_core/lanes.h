// The vector instructions of the Graver kernels: packed entries, and sets of 512 bits.
#pragma once

#include <cstdint>
#include <cstring>

// The loader picks the clone that the processor can run. Elsewhere the baseline is used.
#if defined(__x86_64__) && defined(__GLIBC__)
#define BLOCKIP_CLONES __attribute__((target_clones("avx2", "default")))
#else
#define BLOCKIP_CLONES
#endif

namespace blockip {

typedef uint64_t Half __attribute__((vector_size(32), aligned(8), may_alias));

#define BLOCKIP_ANY(half) (((half)[0] | (half)[1] | (half)[2] | (half)[3]) != 0)
#define BLOCKIP_BY_WIDTH(width, loop)                           \
    switch (width) {                                            \
        case 1: { typedef int8_t Entry; loop; break; }          \
        case 2: { typedef int16_t Entry; loop; break; }         \
        case 4: { typedef int32_t Entry; loop; break; }         \
        default: { typedef int64_t Entry; loop; break; }        \
    }

BLOCKIP_CLONES static void unpack(const void* __restrict packed, int width, int64_t length,
                                  int64_t* __restrict values) {
    BLOCKIP_BY_WIDTH(width, for (int64_t i = 0; i < length; ++i)
                                values[i] = static_cast<const Entry*>(packed)[i])
}

BLOCKIP_CLONES static void pack(const int64_t* __restrict values, int width, int64_t length,
                                void* __restrict packed) {
    BLOCKIP_BY_WIDTH(width, for (int64_t i = 0; i < length; ++i)
                                static_cast<Entry*>(packed)[i] = static_cast<Entry>(values[i]))
}

// A block is a table of rows, each a set of 512 bits in 8 words. A row is named by its first word.

// Writes the bits that are in none of the rows, and returns whether there is one.
BLOCKIP_CLONES static bool sift(const uint64_t* block, const int* rows, int count, uint64_t* bits) {
    Half low = ~Half{}, high = ~Half{};
    for (int k = 0; k < count;) {
        for (int end = k + 16 < count ? k + 16 : count; k < end; ++k) {
            const Half* row = reinterpret_cast<const Half*>(block + rows[k]);
            low &= ~row[0];
            high &= ~row[1];
        }
        Half both = low | high;
        if (!BLOCKIP_ANY(both)) return false;
    }
    reinterpret_cast<Half*>(bits)[0] = low;
    reinterpret_cast<Half*>(bits)[1] = high;
    return true;
}

// From the set of each live block, clears the bits that are in all the rows but not in `spared`.
// Moves the blocks that keep a bit to the front, in order, and returns their number.
BLOCKIP_CLONES static int64_t strike(uint64_t* const* blocks, int* live, uint64_t* sets,
                                     int64_t size, const int* rows, int count, int spared) {
    int64_t kept = 0;
    for (int64_t at = 0; at < size; ++at) {
        const int number = live[at];
        const uint64_t* block = blocks[number];
        const Half* row = reinterpret_cast<const Half*>(block + spared);
        Half low = ~row[0], high = ~row[1];
        for (int k = 0; k < count; ++k) {
            row = reinterpret_cast<const Half*>(block + rows[k]);
            low &= row[0];
            high &= row[1];
        }
        low = reinterpret_cast<Half*>(sets)[2 * at] & ~low;
        high = reinterpret_cast<Half*>(sets)[2 * at + 1] & ~high;
        reinterpret_cast<Half*>(sets)[2 * kept] = low;
        reinterpret_cast<Half*>(sets)[2 * kept + 1] = high;
        live[kept] = number;
        Half both = low | high;
        kept += BLOCKIP_ANY(both);
    }
    return kept;
}

}  // namespace blockip
