// Neighbouring bins of a sheet, one in each lane of a CPU's vector. A GPU thread takes one bin at a time.
#pragma once

#include "../lanes.hpp"
#include "sheet.hpp"

namespace gpusim {

#ifdef __CUDACC__
constexpr int kExactLanes = 1;

template <class Number>
constexpr int kRateLanes = 1;

template <int kCount, class Number>
GPUSIM_INLINE Number load(const Number& first) {
    return first;
}

template <class Number>
GPUSIM_INLINE void store(Number& first, Number value) {
    first = value;
}

template <class To, class From>
GPUSIM_INLINE To converted(From value) {
    return To(value);
}
#else
// The bins in a strip, if its work needs doubles, and if it needs only the rates' precision.
constexpr int kExactLanes = kLanes;

template <class Number>
constexpr int kRateLanes = kLanes * sizeof(double) / sizeof(Number);

template <int kCount, class Number>
GPUSIM_INLINE Lanes<Number, kCount> load(const Number& first) {
    Lanes<Number, kCount> values;
    std::memcpy(&values, &first, sizeof values);
    return values;
}

template <class Number, class Values>
GPUSIM_INLINE void store(Number& first, Values values) {
    std::memcpy(&first, &values, sizeof values);
}

template <class To, class From>
GPUSIM_INLINE To converted(From values) {
    if constexpr (std::is_arithmetic_v<From>) return To(values);
    // GCC would widen each half by itself.
#if defined(__AVX512F__)
    else if constexpr (std::is_same_v<From, Lanes<float, kLanes>> && std::is_same_v<To, Doubles>)
        return _mm512_maskz_cvtps_pd(0xFF, values);
#elif defined(__AVX2__)
    else if constexpr (std::is_same_v<From, Lanes<float, kLanes>> && std::is_same_v<To, Doubles>)
        return _mm256_cvtps_pd(values);
#endif
    else
        return __builtin_convertvector(values, To);
}
#endif

// `Number` is float or double, for the rates. A trend or a share reads and writes as a rate does.
template <class Number, int kCount>
struct Strip {
    using Real = Lanes<Number, kCount>;
    using Exact = Lanes<double, kCount>;
    using Words = Lanes<u32, kCount>;

    static constexpr int kLanes = kCount;

    const Sheet& sheet;
    int bin;
    // How far on the loop's next strip lies, if there is one. A GPU's sheets are too large for its cache, so
    // with each field that it reads it asks for the next strip's.
    int next = 0;

    GPUSIM_INLINE Strip operator+(int bins) const { return {sheet, bin + bins, next}; }
    GPUSIM_INLINE Strip operator-(int bins) const { return {sheet, bin - bins}; }

    GPUSIM_INLINE static Real read(const float& first) { return converted<Real>(load<kCount>(first)); }
    template <class Values>
    GPUSIM_INLINE static Real rounded(Values values) {
        return converted<Real>(values);
    }
    GPUSIM_INLINE static Exact exact(Real values) { return converted<Exact>(values); }

    template <class Field>
    GPUSIM_INLINE auto operator()(Field field) const {
        if (next) prefetch(&sheet(field, bin + next));
        return load<kCount>(sheet(field, bin));
    }
    GPUSIM_INLINE Real operator()(RateField field) const {
        if (next) prefetch(&sheet.rate<Number>(field, bin + next));
        return load<kCount>(sheet.rate<Number>(field, bin));
    }
    GPUSIM_INLINE Real operator()(Trend trend) const {
        if (next) prefetch(&sheet(trend, bin + next));
        return read(sheet(trend, bin));
    }
    GPUSIM_INLINE Exact operator()(BinMass field) const { return load<kCount>(sheet(field, bin)); }
    GPUSIM_INLINE Real operator()(BinShare field) const { return read(sheet(field, bin)); }

    GPUSIM_INLINE void set(ExactField field, Exact values) const { store(sheet(field, bin), values); }
    GPUSIM_INLINE void set(Word word, Words values) const { store(sheet(word, bin), values); }
    GPUSIM_INLINE void set(RateField field, Real values) const {
        store(sheet.rate<Number>(field, bin), values);
    }
    GPUSIM_INLINE void set(Trend trend, Real values) const {
        store(sheet(trend, bin), converted<Lanes<float, kCount>>(values));
    }

    template <class Field, class Values>
    GPUSIM_INLINE void add(Field field, Values values) const {
        set(field, (*this)(field) + values);
    }

    template <class... Fields>
    GPUSIM_INLINE void clear(Fields... fields) const {
        (set(fields, decltype((*this)(fields)){}), ...);
    }
};

// For a loop over the strips that begin in a range of bins.
template <class Number, int kCount>
struct Strips {
    const Sheet& sheet;
    int first, stop;

    GPUSIM_INLINE Strips begin() const { return *this; }
    GPUSIM_INLINE int end() const { return stop; }
    GPUSIM_INLINE bool operator!=(int end) const { return first < end; }
    GPUSIM_INLINE void operator++() { first += kCount; }
    GPUSIM_INLINE Strip<Number, kCount> operator*() const { return {sheet, first, kCount}; }
};

template <class Number, int kCount = kRateLanes<Number>>
GPUSIM_INLINE Strips<Number, kCount> strips(const Sheet& sheet, int first, int end) {
    return {sheet, first, end};
}

}  // namespace gpusim
