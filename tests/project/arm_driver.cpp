// Runs one unit to its output time. Reads a Unit whose pointers are offsets into the bytes that follow it,
// and writes all of that back.
#include <cstdio>
#include <vector>

#include "exact/host_loop.hpp"

constexpr gpusim::u64 kOffsetMark = 0xA5;  // the top byte of a field that is an offset
alignas(64) static char memory[1 << 24];

int main() {
    const size_t size = std::fread(memory, 1, sizeof memory, stdin);
    gpusim::ExactUnit unit;
    gpusim::u64 fields[sizeof unit / 8];
    std::memcpy(fields, memory, sizeof unit);
    for (size_t field = 0; field < sizeof unit / 8; ++field) {
        if (fields[field] >> 56 == kOffsetMark)
            fields[field] = (fields[field] << 8 >> 8) + gpusim::u64(memory);
    }
    std::memcpy(&unit, fields, sizeof unit);

    gpusim::i64 cursors[2] = {0, 1};  // the unit's, and the number of threads
    gpusim::Progress progress;
    // The first realization's bins come holding the expected ones.
    const std::vector<gpusim::Bin> expected(unit.bins, unit.bins + unit.bin_count);
    const gpusim::i64 stream = 0;
    for (int member = 0; member < unit.size; ++member)
        gpusim::start({unit, expected.data(), &stream, nullptr, unit.size}, member);
    gpusim::advance_exact(&unit, 1, cursors, 1e6, &progress);
    std::fwrite(memory, 1, size, stdout);
}
