// The CUDA entry points that all algorithms share. Threads never communicate.
#include "device_threads.hpp"
#include "start.hpp"

namespace gpusim {

extern "C" __global__ void start_realizations(const Unit* __restrict__ units,
                                              const Seat* __restrict__ seats) {
    const Seat seat = own_seat(seats);
    if (!seat.is_empty()) start(units[seat.unit], seat.member);
}

extern "C" __global__ void observe_realizations(const Unit* __restrict__ units,
                                                const Seat* __restrict__ seats) {
    const Seat seat = own_seat(seats);
    if (!seat.is_empty()) observe(units[seat.unit], seat.member);
}

extern "C" __global__ void reduce_bins(const Unit* __restrict__ units, const Seat* __restrict__ seats) {
    const Seat seat = own_seat(seats);
    Deviations deviations;
    if (!seat.is_empty()) reduce(units[seat.unit], seat.member, 1, &deviations);
}

}  // namespace gpusim
