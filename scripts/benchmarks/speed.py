"""CPU time of gpusim, its peers and some baselines, all on one thread. Arguments name the sections to run.

It times `cuda` too, by the wall clock, on a machine that has a GPU.
"""

from cases import chosen_sections, describe_machine, standard_case
from checking import checking
from column_costs import columns
from event_loop import grids, methods, other_backends, rivals
from leaping import large_boxes, overheads, super_droplets
from open_boxes import open_boxes
from own_loop import own_loop
from rare_costs import rare_events
from timing import time_collisions


def main() -> None:
    sections = chosen_sections(
        large_boxes,
        super_droplets,
        open_boxes,
        columns,
        rare_events,
        own_loop,
        overheads,
        checking,
        methods,
        rivals,
        grids,
        other_backends,
    )
    print(describe_machine(), end="\n\n")
    time_collisions(standard_case("golovin", 100, 1))  # so that no section pays for the imports
    for section in sections:
        print(f"## {section.__name__}\n", flush=True)
        section()


if __name__ == "__main__":
    main()
