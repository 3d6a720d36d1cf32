"""UXsim as a peer. Run by the Python of an environment of its own: a case as JSON in, each walk as JSON out.

A metre of width is a lane. The reaction time is the one that gives UXsim the same fundamental diagram.
"""

import json
import sys


def main():
    from uxsim import World

    case = json.load(sys.stdin)
    world = World(
        deltan=1,
        reaction_time=1 / (case["wave_speed"] * case["jam_density"]),
        tmax=case["horizon_seconds"],
        random_seed=0,
        print_mode=0,
        save_mode=0,
        duo_update_time=case["horizon_seconds"],
        cpp=True,
    )
    for node in {node for tail, head, _, _ in case["links"] for node in (tail, head)}:
        world.addNode(str(node), 0, 0)
    for link, (tail, head, meters, width) in enumerate(case["links"]):
        world.addLink(
            str(link),
            str(tail),
            str(head),
            length=meters,
            free_flow_speed=case["speed"],
            jam_density_per_lane=case["jam_density"],
            number_of_lanes=width,
            merge_priority=width,
        )
    walkers = []
    for people, route in case["groups"]:
        for _ in range(people):
            world.addVehicle(str(case["links"][route[0]][0]), str(case["links"][route[-1]][1]), 0)
            walker = world.VEHICLES[str(len(walkers))]
            walker.enforce_route([str(link) for link in route])
            walkers.append((walker, route))
    world.exec_simulation()
    leave_seconds = []
    for walker, route in walkers:
        links, seconds = walker.traveled_route()
        assert walker.state == "end"
        assert [int(link.name) for link in links] == route
        leave_seconds.append([float(time) for time in seconds[1:]])
    json.dump(leave_seconds, sys.stdout)


if __name__ == "__main__":
    main()
