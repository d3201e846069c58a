// Exposes the generator, the logarithm and the arithmetic of the headers that are pasted in before this file.
#ifdef __CUDACC__
#define PROBE extern "C" __global__ void
#else
#define PROBE extern "C" __attribute__((visibility("default"))) void
#endif

using gpusim::u64;

// Each takes its number of rows from the first word, and replaces the rows that follow with their results.

// (seed, realization, draw, purpose) becomes the two halves of the output.
PROBE generate(u64* words) {
    for (u64 *row = words + 1, *end = row + 4 * words[0]; row < end; row += 4) {
        const gpusim::Stream stream = {row[0], gpusim::u32(row[1])};
        const gpusim::RandomBits bits = stream.bits(row[2], gpusim::u32(row[3]));
        row[0] = bits.first;
        row[1] = bits.second;
    }
}

PROBE take_logarithms(u64* words) {
    for (u64 row = 1; row <= words[0]; ++row) {
        words[row] = gpusim::to_bits(gpusim::logarithm(gpusim::from_bits(words[row])));
    }
}

// (a, b, c) becomes a * b + c.
PROBE multiply_and_add(u64* words) {
    using gpusim::from_bits;
    for (u64 *row = words + 1, *end = row + 3 * words[0]; row < end; row += 3) {
        row[0] = gpusim::to_bits(from_bits(row[0]) * from_bits(row[1]) + from_bits(row[2]));
    }
}
