// Reading and writing at a different place for each lane. Neighbouring numbers are loaded together and then
// transposed, which costs far less than a processor's gather instruction for each. Without AVX-512,
// which only a test asks for, plain loops do the same.
#pragma once

#include "../lanes.hpp"

namespace gpusim {

using Indices = Conditions;

#if defined(__AVX512F__)
GPUSIM_INLINE unsigned lanes_where(Conditions lanes) { return _mm512_movepi64_mask(__m512i(lanes)); }

// The first of each pair of numbers.
GPUSIM_INLINE Doubles firsts_of(const void* pairs) {
    Doubles halves[2];
    std::memcpy(halves, pairs, sizeof halves);
    return _mm512_permutex2var_pd(halves[0], _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), halves[1]);
}
#else
inline unsigned lanes_where(Conditions lanes) {
    unsigned mask = 0;
    for (int lane = 0; lane < kLanes; ++lane) mask |= unsigned(lanes[lane] != 0) << lane;
    return mask;
}

inline Doubles firsts_of(const void* pairs) {
    Doubles firsts = {};
    for (int lane = 0; lane < kLanes; ++lane) firsts[lane] = static_cast<const double*>(pairs)[2 * lane];
    return firsts;
}
#endif

// For a whole number that is not negative.
GPUSIM_INLINE Indices index_of(Doubles whole) {
    return Indices(to_bits(whole + 4503599627370496.0) & 0xFFFFFFFF);
}

// An offset for each lane, in doubles.
class Places {
  public:
    GPUSIM_INLINE explicit Places(Indices offsets) {
        std::memcpy(at_, &offsets, sizeof at_);
        asm("" : "+m"(at_));  // from memory, they leave the vector units free
    }

    GPUSIM_INLINE i64 operator[](int lane) const { return at_[lane]; }

    // Each lane's next `Count` numbers, which must be even.
    template <int Count>
    GPUSIM_INLINE void read(const void* table, Doubles* values) const {
        const double* numbers = static_cast<const double*>(table);
        int done = 0;
        GPUSIM_UNROLL
        for (; done + 4 <= Count; done += 4) read_four(numbers + done, values + done);
        GPUSIM_UNROLL
        for (; done < Count; done += 2) read_two(numbers + done, values + done);
    }

    GPUSIM_INLINE Doubles read_one(const void* table) const {
        Doubles values[2];
        read<2>(table, values);
        return values[0];
    }

#if defined(__AVX512F__)
    GPUSIM_INLINE void write_two(void* table, Doubles first, Doubles second) const {
        const Doubles pairs[2] = {_mm512_maskz_unpacklo_pd(0xFF, first, second),
                                  _mm512_maskz_unpackhi_pd(0xFF, first, second)};
        GPUSIM_UNROLL
        for (int lane = 0; lane < kLanes; ++lane) {
            const char* pair = reinterpret_cast<const char*>(pairs + lane % 2) + lane / 2 * 16;
            std::memcpy(static_cast<double*>(table) + at_[lane], pair, 16);
        }
    }

  private:
    GPUSIM_INLINE __m256d two_of(const double* numbers, int lane, int other) const {
        return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(numbers + at_[lane])),
                                    _mm_loadu_pd(numbers + at_[other]), 1);
    }

    GPUSIM_INLINE static __m512d joined(__m256d low, __m256d high) {
        return _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(low), high, 1);
    }

    GPUSIM_INLINE void read_two(const double* numbers, Doubles* values) const {
        const __m512d even = joined(two_of(numbers, 0, 2), two_of(numbers, 4, 6));
        const __m512d odd = joined(two_of(numbers, 1, 3), two_of(numbers, 5, 7));
        values[0] = _mm512_maskz_unpacklo_pd(0xFF, even, odd);
        values[1] = _mm512_maskz_unpackhi_pd(0xFF, even, odd);
    }

    GPUSIM_INLINE void read_four(const double* numbers, Doubles* values) const {
        const auto four_of = [&](int lane) {
            return joined(_mm256_loadu_pd(numbers + at_[lane]), _mm256_loadu_pd(numbers + at_[lane + 2]));
        };
        const __m512d a = four_of(0), b = four_of(1), c = four_of(4), d = four_of(5);
        const __m512d ab[2] = {_mm512_maskz_unpacklo_pd(0xFF, a, b), _mm512_maskz_unpackhi_pd(0xFF, a, b)};
        const __m512d cd[2] = {_mm512_maskz_unpacklo_pd(0xFF, c, d), _mm512_maskz_unpackhi_pd(0xFF, c, d)};
        for (int odd = 0; odd < 2; ++odd) {
            values[odd] = _mm512_maskz_shuffle_f64x2(0xFF, ab[odd], cd[odd], 0x88);
            values[odd + 2] = _mm512_maskz_shuffle_f64x2(0xFF, ab[odd], cd[odd], 0xDD);
        }
    }
#else
    void write_two(void* table, Doubles first, Doubles second) const {
        for (int lane = 0; lane < kLanes; ++lane) {
            const double pair[] = {first[lane], second[lane]};
            std::memcpy(static_cast<double*>(table) + at_[lane], pair, sizeof pair);
        }
    }

  private:
    void read_two(const double* numbers, Doubles* values) const {
        for (int lane = 0; lane < kLanes; ++lane) {
            double pair[2];
            std::memcpy(pair, numbers + at_[lane], sizeof pair);
            values[0][lane] = pair[0];
            values[1][lane] = pair[1];
        }
    }

    void read_four(const double* numbers, Doubles* values) const {
        read_two(numbers, values);
        read_two(numbers + 2, values + 2);
    }
#endif

    alignas(Doubles) i64 at_[kLanes];
};

}  // namespace gpusim
