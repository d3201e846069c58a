// Random numbers for many proposals at once.
#pragma once

#include "../random.hpp"
#include "host_vectors.hpp"

namespace gpusim {

#if defined(__AVX2__)
// Philox's 32-bit words sit in the low halves of 64-bit lanes. The high halves hold leftovers.
struct VectorProduct {
    GPUSIM_INLINE static void split(BitLanes words, u32 multiplier, BitLanes& high, BitLanes& low) {
#if defined(__AVX512F__)
        low = BitLanes(_mm512_maskz_mul_epu32(0xFF, __m512i(words), _mm512_set1_epi64(multiplier)));
#else
        low = BitLanes(_mm256_mul_epu32(__m256i(words), _mm256_set1_epi64x(multiplier)));
#endif
        high = low >> 32;
    }
};
#endif

// Stream::bits for `Count` consecutive draws.
template <int Count>
GPUSIM_INLINE void fill_bits(const Stream& stream, u64 first_draw, u32 purpose, u64* first, u64* second) {
#if defined(__AVX2__)
    BitLanes lanes;
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
#pragma GCC unroll 4
    for (int index = 0; index < Count; index += kLanes) {
        const BitLanes draws = lanes + (first_draw + index), zero = {};
        const auto words = philox<VectorProduct, BitLanes>(
            {draws, draws >> 32, zero + stream.realization, zero + purpose}, stream.seed);
        store(first + index, words.first << 32 | (words.second & 0xFFFFFFFF));
        store(second + index, words.third << 32 | (words.fourth & 0xFFFFFFFF));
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

    __attribute__((noinline)) void fill(Stream stream, u64 first_draw) {
        alignas(64) u64 bits[4][kSize];
        fill_bits<kSize>(stream, first_draw, kPair, bits[0], bits[1]);
        fill_bits<kSize>(stream, first_draw, kEvent, bits[2], bits[3]);
        for (int index = 0; index < kSize; ++index) {
            const Draw draw = decode({bits[0][index], bits[1][index]}, {bits[2][index], bits[3][index]});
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

}  // namespace gpusim
