"""What `voxcap doctor` says of nodes and the links to them."""

from collections.abc import Iterator

from voxcap.capture.doctor.finding import Finding
from voxcap.capture.live.link_delays import MAX_WAIT_S
from voxcap.capture.network.nodes import Nodes

_CLOCK_ERROR_MS = 2.0  # a hand at 5 m/s moves one voxel in this time
_REMEDY = "Use a gigabit cable, not Wi-Fi, and close other programs on both computers."


def node_findings(nodes: Nodes) -> Iterator[Finding]:
    """Which nodes answer, and what each offers."""
    for failure in nodes.failures:
        yield Finding("fault", "Network", failure)
    for node in nodes.reached:
        subject = f"Node {node.link.address}"
        if node.serials:
            yield Finding("ok", subject, f"{'replays' if node.replayed else 'offers'} {', '.join(node.serials)}")
        if node.troubles or not node.serials:
            sentences = [*(() if node.serials else ("It has no sensor.",)), *node.troubles]
            yield Finding("fault", subject, " ".join([*sentences, "Run `voxcap doctor` there."]))


def link_findings(nodes: Nodes) -> Iterator[Finding]:
    """Each link's rate, delay and clock error, after its sensors have run."""
    for link in (node.link for node in nodes.reached):
        fit = link.clock.fit
        if fit is None or (delay_s := link.traffic.delay_s) is None:
            continue
        subject = f"Link to {link.address}"
        detail = (
            f"{link.traffic.mbit_s:.1f} Mbit/s, delay {1000 * delay_s:.1f} ms an image and "
            f"{1000 * fit.round_trip_s:.1f} ms a round trip, clock error at most {1000 * fit.error_s:.2f} ms"
        )
        if delay_s > MAX_WAIT_S:
            yield Finding("fault", subject, f"{detail}. That is too late for live tracking. {_REMEDY}")
        elif 1000 * fit.error_s > _CLOCK_ERROR_MS:
            yield Finding("note", subject, f"{detail}. Fast limbs may blur. {_REMEDY}")
        else:
            yield Finding("ok", subject, detail)
