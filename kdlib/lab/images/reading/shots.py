"""A shot is its frames, by role."""

from .frame_reader import Frame

Shot = dict[str, Frame]
ROLES = ("atoms", "probe", "dark", "probe_dark", "density", "ignore")  # with no probe_dark, the dark serves for both
FAILED = "failed"  # the only role in a shot that lacks a frame. It is kept until its setting has been left out too.


def main_frame(shot: Shot) -> Frame:
    """Return the frame after which a `shot` is named."""
    return shot.get("density") or shot.get("atoms") or shot[FAILED]
