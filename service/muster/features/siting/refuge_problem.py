"""An evacuation on foot, stated as a refuge siting problem."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from muster.engines.siting.blockade import blockade, spread
from muster.engines.siting.refuges.problem import RefugeProblem
from muster.features.siting.refuge_candidates import RefugeCandidates
from muster.features.siting.situation import SitingSituation
from muster.network.roads import WALK
from muster.network.streets import NOWHERE
from muster_client.v1.siting_pb2 import SiteRefugesRequest

DETOUR_METERS = 200.0


class LiveRefugeProblem:
    """The problem's first links are `stretches`. Its last node is all the high ground, as one."""

    def __init__(self, situation: SitingSituation, request: SiteRefugesRequest) -> None:
        region = situation.region
        offer = RefugeCandidates(situation, request)
        self.notes = offer.notes
        self.refuges = offer.refuges
        self.people = float(offer.people.sum())
        self.streets = streets = offer.streets
        high_nodes = offer.high_nodes
        high_ground_node = streets.roads.node_count
        chance, given = blockade(region.roads, request.blockade_by_link_id)
        if given < region.roads.link_count:
            ruled = f"{region.roads.link_count - given:,} of {region.roads.link_count:,} links"
            self.notes.append(f"The chance of blockage is assumed from width and class on {ruled}.")
        self.stretches = np.flatnonzero((streets.roads.flags & WALK > 0) & (chance[streets.parent] < 1))
        tail = streets.roads.from_node[self.stretches]
        head = streets.roads.to_node[self.stretches]
        site_node = np.array([refuge.node for refuge in self.refuges], np.int32)
        joined = sparse.csr_array(
            (np.ones(len(tail)), (tail, head)), shape=(high_ground_node + 1, high_ground_node + 1)
        )
        _, component = csgraph.connected_components(joined, directed=False)
        served = np.isin(component, component[np.append(site_node, high_nodes)])
        cut_off = (offer.home_node == NOWHERE) | ~served[offer.home_node]
        self.cut_off_points = offer.homes[cut_off]
        self.cut_off_people = offer.people[cut_off]

        existing = np.array([refuge.existing for refuge in self.refuges])
        # After the stretches comes a one-way link, of no length or risk, from each node on high ground.
        padding = (0, len(high_nodes))
        walk_meters = request.max_walk_seconds * region.profile.walking_speed_meters_per_second
        self.problem = RefugeProblem(
            population=offer.population * served,
            tail=np.append(tail, high_nodes),
            head=np.pad(head, padding, constant_values=high_ground_node),
            two_way=np.pad(np.ones(len(tail), np.bool_), padding),
            length_meters=np.pad(streets.roads.length_meters[self.stretches], padding),
            blockade=np.pad(spread(chance[streets.parent], streets.share)[self.stretches], padding),
            site_node=site_node,
            existing=existing,
            capacity=np.array([refuge.capacity for refuge in self.refuges], np.float64),
            facility_count=int(existing.sum()) + request.new_refuge_count,
            high_ground=np.array([high_ground_node] if request.towards_high_ground else [], np.int32),
            detour_meters=request.detour_meters if request.HasField("detour_meters") else DETOUR_METERS,
            max_route_meters=walk_meters or np.inf,
            minimize_distance=request.minimize_distance,
        )
