"""What a robot records: its TF, and detections in the frame of a sensor that it carries."""

import numpy as np
from bag_cases import marker, markers, odometry, pose, transform
from scipy.spatial.transform import Rotation

OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # a camera looks along z
CAMERA = "camera_optical_frame"


def matrix(x=0.0, y=0.0, z=0.0, yaw=0.0, quaternion=None):
    turn = Rotation.from_euler("z", yaw) if quaternion is None else Rotation.from_quat(quaternion)
    return np.block([[turn.as_matrix(), np.c_[[x, y, z]]], [np.eye(4)[3]]])


def robot_entries(
    people,
    times,
    *,
    frame="base_link",
    base=lambda time: {"x": 1.5 * time},
    correction=lambda time: {"x": 10.0, "yaw": 0.3},
    mount=None,
    start=100.0,
    types=None,
):
    """Return a bag's entries. `people(time)` gives places in the map by id.

    `base` is the robot's pose in odom and `correction` that of odom in the map; with None, that
    link is not recorded. `mount` is the pose of `frame` on the robot.
    """
    mount = mount or ({"z": 1.0, "quaternion": OPTICAL} if frame == CAMERA else None)
    store = {"store": types} if types else {}
    entries = []
    if mount:
        fixed = transform(start, "base_link", frame, **mount, **store)
        entries.append(("/tf_static", start, fixed))
    for time in times:
        stamp, sensor = start + time, matrix(**mount or {})
        for parent, child, link in (("odom", "base_link", base), ("map", "odom", correction)):
            if link:
                sensor = matrix(**link(time)) @ sensor
                entries.append(
                    ("/tf", stamp, transform(stamp, parent, child, **link(time), **store))
                )
        seen = [
            marker(
                number, stamp, frame=frame, pose=pose(*np.linalg.solve(sensor, [x, y, 1, 1])[:3])
            )
            for number, (x, y) in people(time).items()
        ]
        entries.append(("/tracks", stamp, markers(*seen, **store)))
        if base:
            own = odometry(stamp, base(time)["x"], frame="odom", child="base_link", **store)
            entries.append(("/odom", stamp, own))
    return entries
