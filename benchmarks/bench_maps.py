"""What geography adds to a map: processor seconds for the first map of a process, and for each later one."""

import subprocess
import sys
import time

REGIONS = {
    "Italy": (5.8, 19.7, 36, 47.6),
    "southern California": (-121, -114, 32, 37),
    "Ridgecrest": (-118.4, -116.8, 35.1, 36.4),
    "across 180°": (165, -170, -42, -12),
    "Japan": (122, 150, 22, 46),
    "half the globe": (60, -120, -60, 70),
}


def seconds(bounds, geographic):
    from etascli.geometry.region import Region
    from etascli.geometry.shapes import box
    from etascli.report.figures import figure_bytes, new_figure
    from etascli.report.maps.frame import Frame

    west, east, south, north = bounds
    region = Region(
        box(west, east + 360 * (east < west), south, north, geographic=geographic), geographic=geographic
    )
    start, figure = time.process_time(), new_figure(5.2, 5.2)
    Frame.of(region).draw(figure.subplots(), 4.5)
    figure_bytes(figure, "png")
    return time.process_time() - start


def added(bounds):
    """Against the same frame on a plane, which has no geography. The first such frame loads matplotlib."""
    plain = min(seconds(bounds, False) for _ in range(3))
    return seconds(bounds, True) - plain, seconds(bounds, True) - plain


if __name__ == "__main__":
    if sys.argv[1:]:
        first, later = added(REGIONS[sys.argv[1]])
        print(f"{sys.argv[1]:20} {first:6.2f} {later:6.2f}{'  MISSED' * (first > 1)}")
    else:
        print(f"{'region':20}  first  later", flush=True)
        for name in REGIONS:
            subprocess.run([sys.executable, __file__, name], check=True)
