// Random numbers for many proposals at once.
#pragma once

#include <array>
#include <type_traits>

#include "../random.hpp"
#include "host_vectors.hpp"

namespace gpusim {

// Stream::bits for `Count` consecutive draws.
template <int Count>
GPUSIM_INLINE void fill_bits(const Stream& stream, u64 first_draw, u32 purpose, u64* first, u64* second) {
#if defined(__AVX2__)
    BitLanes lanes;
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
#pragma GCC unroll 4
    for (int index = 0; index < Count; index += kLanes) {
        BitLanes halves[2];
        draw_bits(stream.seed, BitLanes{} + stream.realization, lanes + (first_draw + index), purpose,
                  halves[0], halves[1]);
        store(first + index, halves[0]);
        store(second + index, halves[1]);
    }
#else
    for (int index = 0; index < Count; ++index) {
        const RandomBits bits = stream.bits(first_draw + index, purpose);
        first[index] = bits.first;
        second[index] = bits.second;
    }
#endif
}

// The Draws of consecutive proposals, field by field so that the compiler can vectorise them.
struct alignas(64) DrawBatch {
    static constexpr int kSize = 32;
    double groups[kSize], larger_bin[kSize], smaller_bin[kSize], acceptance[kSize];
    double larger_droplet[kSize], smaller_droplet[kSize], wait[kSize];

    GPUSIM_INLINE Draw operator[](int index) const {
        return {groups[index],         larger_bin[index],      smaller_bin[index], acceptance[index],
                larger_droplet[index], smaller_droplet[index], wait[index]};
    }

    // The last `Count` places.
    template <int Count = kSize>
    __attribute__((noinline)) void fill(Stream stream, u64 first_draw) {
        alignas(64) u64 bits[4][Count];
        fill_bits<Count>(stream, first_draw, kPair, bits[0], bits[1]);
        fill_bits<Count>(stream, first_draw, kEvent, bits[2], bits[3]);
        for (int own = 0, index = kSize - Count; own < Count; ++own, ++index) {
            const Draw draw = decode({bits[0][own], bits[1][own]}, {bits[2][own], bits[3][own]});
            groups[index] = draw.groups;
            larger_bin[index] = draw.larger_bin;
            smaller_bin[index] = draw.smaller_bin;
            acceptance[index] = draw.acceptance;
            larger_droplet[index] = draw.larger_droplet;
            smaller_droplet[index] = draw.smaller_droplet;
            wait[index] = draw.wait;
        }
    }
};

// Takes draws [first, end) of a batch through one stage of the search before the next. The loops are short
// and have no branch to mispredict, so many searches overlap.
struct EachDraw {
    int first, end;

    // With a deduced return type, Clang would copy the results.
    template <class Stage, class Results = std::array<std::invoke_result_t<Stage, int>, DrawBatch::kSize>>
    GPUSIM_INLINE Results operator()(Stage stage) const {
        Results results;
        for (int index = first; index < end; ++index) results[index] = stage(index);
        return results;
    }
};

}  // namespace gpusim
