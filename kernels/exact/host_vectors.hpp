// The few operations that differ between a CPU's instruction sets. All give the same bits.
#pragma once

#include "../removal.hpp"
#include "records.hpp"

namespace gpusim {

template <class Number, class Vector>
GPUSIM_INLINE void store(Number* address, const Vector& values) {
    std::memcpy(address, &values, sizeof values);
}

// A group's worth of numbers, in as many vectors as that takes.
struct alignas(64) Eight {
    static constexpr int kVectors = kGroupWidth / kLanes;
    union {
        double lanes[kGroupWidth];
        Doubles vectors[kVectors];
    };

    GPUSIM_INLINE double& operator[](size_t lane) { return lanes[lane]; }
    GPUSIM_INLINE const double& operator[](size_t lane) const { return lanes[lane]; }

    template <class Make>
    GPUSIM_INLINE static Eight of(Make make) {
        Eight result;
#pragma GCC unroll 4
        for (int part = 0; part < kVectors; ++part) result.vectors[part] = make(part);
        return result;
    }

    GPUSIM_INLINE static Eight all(double value) {
        return of([&](int) { return value - Doubles{}; });
    }
    GPUSIM_INLINE static Eight load(const double* address) {
        return of([&](int part) {
            Doubles values;
            std::memcpy(&values, address + part * kLanes, sizeof values);
            return values;
        });
    }

    GPUSIM_INLINE Eight operator+(const Eight& other) const {
        return of([&](int part) { return vectors[part] + other.vectors[part]; });
    }
    GPUSIM_INLINE Eight operator*(const Eight& other) const {
        return of([&](int part) { return vectors[part] * other.vectors[part]; });
    }
};

GPUSIM_INLINE int count_below(const Eight& values, double target) {
#if defined(__AVX512F__)
    return __builtin_popcount(_mm512_cmp_pd_mask(values.vectors[0], _mm512_set1_pd(target), _CMP_LT_OQ));
#elif defined(__AVX2__)
    return __builtin_popcount(_mm256_movemask_pd(__m256d(values.vectors[0] < target)) |
                              _mm256_movemask_pd(__m256d(values.vectors[1] < target)) << 4);
#else
    auto below = values.vectors[0] < target;
    for (int part = 1; part < Eight::kVectors; ++part) below += values.vectors[part] < target;
    int count = 0;
    for (int lane = 0; lane < kLanes; ++lane) count -= below[lane];
    return count;
#endif
}

// Each lane's sum of `start` and the terms before it, and with Through its own too, added in order.
template <bool Through>
GPUSIM_INLINE Eight running_sum(const Eight& terms, double start = 0.0) {
    Eight sums;
#if defined(__AVX512F__)
    __m512d sum = _mm512_set1_pd(start);
#pragma GCC unroll 8
    for (int lane = 0; lane < kGroupWidth - !Through; ++lane) {
        const __m512d term = _mm512_maskz_permutexvar_pd(0xFF, _mm512_set1_epi64(lane), terms.vectors[0]);
        sum = _mm512_mask_add_pd(sum, __mmask8(0xFF << (lane + !Through)), sum, term);
    }
    sums.vectors[0] = sum;
#else
#pragma GCC unroll 8
    for (int lane = 0; lane < kGroupWidth; ++lane) {
        sums[lane] = Through ? start + terms[lane] : start;
        start += terms[lane];
    }
#endif
    return sums;
}

template <class Comparison>
GPUSIM_INLINE bool any(Comparison two_lanes) {
#if defined(__AVX2__)
    return _mm_movemask_pd(__m128d(two_lanes));
#else
    return two_lanes[0] | two_lanes[1];
#endif
}

}  // namespace gpusim
