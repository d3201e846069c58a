// The few operations that differ between a CPU's instruction sets. All give the same bits.
#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "layout.hpp"
#include "random.hpp"

namespace gpusim {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

typedef double Doubles __attribute__((vector_size(8 * kLanes), aligned(8), may_alias));

GPUSIM_INLINE Doubles& vector_at(double* address) { return *reinterpret_cast<Doubles*>(address); }
GPUSIM_INLINE Doubles vector_at(const double* address) { return *reinterpret_cast<const Doubles*>(address); }

// How many of a group's eight values, times `scale`, are below the target.
GPUSIM_INLINE int count_below(const double* values, double target, double scale = 1.0) {
    static_assert(kGroupWidth == 8);
#if defined(__AVX512F__)
    return __builtin_popcount(
        _mm512_cmp_pd_mask(vector_at(values) * scale, _mm512_set1_pd(target), _CMP_LT_OQ));
#elif defined(__AVX2__)
    const __m256d limit = _mm256_set1_pd(target);
    return __builtin_popcount(
        _mm256_movemask_pd(_mm256_cmp_pd(vector_at(values) * scale, limit, _CMP_LT_OQ)) |
        _mm256_movemask_pd(_mm256_cmp_pd(vector_at(values + 4) * scale, limit, _CMP_LT_OQ)) << 4);
#else
    auto below = vector_at(values) * scale < target;
    for (int lane = kLanes; lane < kGroupWidth; lane += kLanes)
        below += vector_at(values + lane) * scale < target;
    return -int(below[0] + below[1]);
#endif
}

#if defined(__AVX2__)
// Philox's 32-bit words sit in the low halves of 64-bit lanes. The high halves hold leftovers.
typedef u64 WordLanes __attribute__((vector_size(8 * kLanes), aligned(8), may_alias));

struct VectorProduct {
    GPUSIM_INLINE static void split(WordLanes words, u32 multiplier, WordLanes& high, WordLanes& low) {
#if defined(__AVX512F__)
        low = WordLanes(_mm512_maskz_mul_epu32(0xFF, __m512i(words), _mm512_set1_epi64(multiplier)));
#else
        low = WordLanes(_mm256_mul_epu32(__m256i(words), _mm256_set1_epi64x(multiplier)));
#endif
        high = low >> 32;
    }
};
#endif

// Stream::bits for `Count` consecutive draws.
template <int Count>
GPUSIM_INLINE void fill_bits(const Stream& stream, u64 first_draw, u32 purpose, u64* first, u64* second) {
#if defined(__AVX2__)
    WordLanes lanes;
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
#pragma GCC unroll 4
    for (int index = 0; index < Count; index += kLanes) {
        const WordLanes draws = lanes + (first_draw + index), zero = {};
        const auto words = philox<VectorProduct, WordLanes>(
            {draws, draws >> 32, zero + stream.realization, zero + purpose}, stream.seed);
        *reinterpret_cast<WordLanes*>(first + index) = words.first << 32 | (words.second & 0xFFFFFFFF);
        *reinterpret_cast<WordLanes*>(second + index) = words.third << 32 | (words.fourth & 0xFFFFFFFF);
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
