// Philox4x32-10 (Salmon et al. 2011), and the use of each of its bits.
//
//   key      low and high half of the seed
//   counter  low and high half of the draw number, the realization's index, 32 times the cloud's index plus
//   the purpose
//
// Below, a `realization` holds its cloud's index in its high half.
//
// The four output words make two 64-bit halves, (word 0 << 32 | word 1) and (word 2 << 32 | word 3).
//
//   purpose     draw number           first half                        second half
//   0 pair      proposal              52 bits: the two groups           48: larger bin, 16: its droplet
//   1 event     proposal              48: smaller bin, 16: its droplet  32: waiting time, 32: acceptance
//   2 rounding  0                     32 bits: the offset
//   3 Poisson   bin << 32 | attempt   52 bits: a uniform                52 bits: a uniform
//   4 leap      step, 0, bin          its two words as the larger bin   its two as the smaller
//   5 raindrop  0                     52 bits: its time in the step
//   6 falling   step, bin             the drops that fall further       the drops that enter
//   7 source    step, bin             the count
//   8 fall-out  step, bin             the count
//   9 growth    step, bin             52 bits: the parts' rounding
//  10 breakup   step, larger, smaller the count                         the fragments' rounding, or count
//              step, smaller, larger the whole drops that leave their bin
//  11 burst     step, bin             the count                         52 bits: the fragments' rounding
//  12 resample  resampling            52 bits: the offset among boxes   52 bits: that among paths
//
// The second half of a step adds 16 to the purposes from 7 to 11.
// A time step's draw number is step << 24 | row << 12 | column. A count takes the top 52 bits of its half as
// a uniform, or sums its eight bytes. Fields are taken from the top down. A field of n bits holding k stands
// for (k + 1/2) / 2^n, never 0 or 1. leap/counts.hpp says how a leap uses its words.
#pragma once

#include "functions.hpp"

namespace gpusim {

enum Purpose : u32 {
    kPair = 0,
    kEvent = 1,
    kRounding = 2,
    kPoisson = 3,
    kLeap = 4,
    kFirstRaindrop = 5,
    kFalling = 6,
    kSource = 7,
    kFallout = 8,
    kCondensation = 9,
    kBreakup = 10,
    kBurst = 11
};

template <class Word>
struct Words {
    Word first, second, third, fourth;
};

struct ScalarProduct {
    GPUSIM_INLINE static void split(u32 word, u32 multiplier, u32& high, u32& low) {
        const u64 product = u64(word) * multiplier;
        high = u32(product >> 32);
        low = u32(product);
    }
};

// A Word is one 32-bit number or a vector of them; Product multiplies it.
template <class Product, class Word>
GPUSIM_INLINE Words<Word> philox(Words<Word> words, u64 seed) {
    u32 key_low = u32(seed), key_high = u32(seed >> 32);
    GPUSIM_UNROLL
    for (int round = 0; round < 10; ++round) {
        Word first_high, first_low, third_high, third_low;
        Product::split(words.first, 0xD2511F53, first_high, first_low);
        Product::split(words.third, 0xCD9E8D57, third_high, third_low);
        words = {third_high ^ words.second ^ key_low, third_low, first_high ^ words.fourth ^ key_high,
                 first_low};
        key_low += 0x9E3779B9;
        key_high += 0xBB67AE85;
    }
    return words;
}

GPUSIM_INLINE void draw_bits(u64 seed, u64 realization, u64 draw, u32 purpose, u64& first, u64& second) {
    const auto words = philox<ScalarProduct, u32>(
        {u32(draw), u32(draw >> 32), u32(realization), u32(realization >> 32) << 5 | purpose}, seed);
    first = u64(words.first) << 32 | words.second;
    second = u64(words.third) << 32 | words.fourth;
}

#ifndef __CUDACC__
// Philox's 32-bit words sit in the low halves of 64-bit lanes. The high halves hold leftovers.
struct VectorProduct {
    GPUSIM_INLINE static void split(BitLanes words, u32 multiplier, BitLanes& high, BitLanes& low) {
#if defined(__AVX512F__)
        low = BitLanes(_mm512_maskz_mul_epu32(0xFF, __m512i(words), _mm512_set1_epi64(multiplier)));
#elif defined(__AVX2__)
        low = BitLanes(_mm256_mul_epu32(__m256i(words), _mm256_set1_epi64x(multiplier)));
#else
        for (int lane = 0; lane < kLanes; ++lane) words[lane] = u64(u32(words[lane])) * multiplier;
        low = words;
#endif
        high = low >> 32;
    }
};

GPUSIM_INLINE void draw_bits(u64 seed, BitLanes realization, BitLanes draw, u32 purpose, BitLanes& first,
                             BitLanes& second) {
    const auto words = philox<VectorProduct, BitLanes>(
        {draw, draw >> 32, realization, realization >> 32 << 5 | purpose}, seed);
    first = words.first << 32 | (words.second & 0xFFFFFFFF);
    second = words.third << 32 | (words.fourth & 0xFFFFFFFF);
}
#endif

struct RandomBits {
    u64 first, second;
};

// One realization's random numbers.
struct Stream {
    u64 seed;
    u64 realization;

    GPUSIM_INLINE RandomBits bits(u64 draw, u32 purpose) const {
        RandomBits bits;
        draw_bits(seed, realization, draw, purpose, bits.first, bits.second);
        return bits;
    }
};

// 1 + the uniform in the top `Width` bits.
template <int Width, class Bits>
GPUSIM_INLINE auto one_plus_uniform(Bits bits) {
    return from_bits(0x3FF0000000000000 | (bits >> (64 - Width) << (52 - Width)));
}

template <int Width, class Bits>
GPUSIM_INLINE auto uniform(Bits bits) {
    return one_plus_uniform<Width>(bits) - (1.0 - 0.5 / double(1ULL << Width));
}

// 2 u - 1 for the uniform u in the low 16 bits.
GPUSIM_INLINE double signed_uniform(u64 bits) {
    return from_bits(0x4000000000000000 | (bits << 48 >> 12)) - (3.0 - 1.0 / 65536);
}

// All the chance in one proposal.
struct Draw {
    double groups, larger_bin, smaller_bin, acceptance;  // in (0, 1)
    double larger_droplet, smaller_droplet;              // in (-1, 1)
    double wait;                                         // exponential with mean 1
};

GPUSIM_INLINE Draw decode(RandomBits pair, RandomBits event) {
    return {uniform<52>(pair.first),
            uniform<48>(pair.second),
            uniform<48>(event.first),
            uniform<32>(event.second << 32),
            signed_uniform(pair.second),
            signed_uniform(event.first),
            -logarithm(uniform<32>(event.second))};
}

}  // namespace gpusim
