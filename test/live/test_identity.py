"""Who is who: the robot's own track, an agent's class, and violators whose tracks are lost."""

import pytest
from bag_cases import ODOMETRY, odometry
from live_cases import warehouse_model
from robot_cases import Seen, World, detections

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.live.options import RobotOptions
from stl_conformal_ros.live.supervisor import Connection
from stl_conformal_ros.live.topic_input import Message

OWN = Seen(12.03, 0.0)  # labelled a worker, so a violator in the aisle if it is monitored
NEAR = Seen(12.6, 0.0)
CAMERAS = ("/cam1", "/cam2")
BESIDE_WALKWAY, STANDING = (12.0, 2.9), Seen(12.0, 3.5)


def approaching(seconds):
    return Seen(max(14.0 - seconds, NEAR.x), 0.0)


def world_with_stander(**options):
    world = World(BESIDE_WALKWAY, **options)
    stops = world.stops(9, {"a": STANDING})
    assert not stops[60] and stops[-1]
    return world


@pytest.mark.parametrize("own", [{"own": OWN}, {}], ids=["robot seen", "robot unseen"])
@pytest.mark.slow
def test_a_violator_with_a_new_id_is_not_taken_for_the_robot(own):
    world = World(self_radius=0.7)
    assert world.stops(2, lambda t: own | {"a": approaching(t)})[-1]
    assert all(world.stops(6, own | {"b": NEAR}))
    assert world.supervisor.robot.own_tracks == list(own)


def test_a_violator_that_appears_while_the_robots_track_drops_out_is_not_taken_for_it():
    world = World(self_radius=0.7)
    world.run(1, {"own": OWN})
    assert all(world.stops(5, {"a": NEAR}))


def test_the_robots_track_may_change_its_id_without_a_stop():
    world = World(self_radius=0.5)
    assert not any(world.stops(3, lambda t: {f"own{t // 0.7}": OWN}))


def test_the_nearest_track_is_the_robots_even_if_another_was_seen_first():
    world = World(self_radius=0.7)
    world.run(1, {"a": NEAR})
    assert all(world.stops(5, {"a": NEAR, "own": OWN})[2:])
    assert world.supervisor.robot.own_tracks == ["own"]


def test_with_a_message_for_each_agent_only_one_is_the_robot():
    world = World(self_radius=0.7)
    world.run(1, {"own": OWN})
    stops = world.stops(5, lambda t: {"own": OWN} if round(10 * t) % 2 else {"a": Seen(12.25, 0)})
    assert all(stops[5:])


@pytest.mark.parametrize(
    ("robot", "seconds", "stop_lasts"),
    [(None, 2, 1.3), ((12.7, 0.0), 0.3, 0), ((12.7, 0.0), 3, 1.3), ((2.0, 9.0), 3, 1.3)],
    ids=["no TF", "briefly off", "off for long", "far off"],
)
@pytest.mark.parametrize("at_start", [True, False])
def test_the_robot_drives_on_once_it_is_localized(robot, seconds, stop_lasts, at_start):
    world = World(self_radius=0.5)
    world.run(0 if at_start else 2, {"own": OWN})
    world.robot = robot
    world.run(seconds, {"own": OWN})
    world.robot = (12.0, 0.0)
    later = world.run(3, {"own": OWN})[round(10 * (1.3 if at_start else stop_lasts)) :]
    assert {(each.speed_scale, len(each.zones)) for each in later} == {(1, 0)}


def test_a_pose_that_is_sent_only_after_motion_outlasts_a_new_model():
    world = World(None, robot_options=RobotOptions(topic="/amcl_pose"))

    def stops_after(seconds, *messages):
        for _ in range(10 * seconds):
            world.now += 0.1
            connections = {"/tracks": Connection(), "/amcl_pose": Connection(is_latched=True)}
            world.supervisor.expect(connections, world.now)
            tracks = detections("/tracks", world.now, {"a": NEAR})
            result = world.supervisor.work([*messages, tracks], world.now, world.now)
            messages = ()
        return result.constraints.stop

    assert stops_after(2)
    assert not stops_after(3, Message("/amcl_pose", ODOMETRY, b"", lambda _: odometry(1, 3, 0)))
    world.load()
    assert not stops_after(3)


def test_the_robots_id_matches_on_every_topic():
    world = World(None, topics=CAMERAS, robot_options=RobotOptions(id="robot/1"))
    assert not any(world.stops(2, {"robot/1": OWN}, {"robot/1": OWN}))
    assert world.supervisor.robot.position == OWN[:2]


@pytest.mark.parametrize("first", ["worker", "unknown"])
def test_a_forklift_with_a_wrong_first_label_is_violated_within_a_second(first):
    world = World()
    results = [
        world.tick({"a": Seen(2 + 0.2 * n, 3.5, "forklift" if n else first)}) for n in range(10)
    ]
    assert results[-1].alert and not any(each.constraints.rely_on for each in results)


def test_a_forklift_in_its_lane_is_let_off_the_break_of_a_wrong_first_label():
    world = World()
    results = [
        world.tick({"a": Seen(2 + 0.2 * n, -4, "forklift" if n > 9 else "worker")})
        for n in range(40)
    ]
    assert results[5].alert and results[-1].constraints.rely_on == ["a"]


def test_a_new_class_does_not_excuse_a_break_that_is_not_about_class():
    assert all(world_with_stander().stops(12, {"a": STANDING._replace(label="visitor")}))


@pytest.mark.parametrize("every", [1.2, 2.5])
def test_a_runner_reported_too_seldom_is_never_relied_on_and_becomes_a_fault(every):
    def runner(t):
        return {"a": Seen(4 * t % 24, 3.5)} if round(10 * t) % round(10 * every) == 0 else {}

    world = World()
    constraints = world.run(5 * every, runner)
    assert not any(each.rely_on for each in constraints)
    assert all("The track of a keeps ending" in each.reason for each in constraints[-15:])
    assert not world.stops(3.1, {})[-1]


def test_ids_that_never_last_are_a_fault_but_blips_beside_a_track_are_not():
    def blips(t):
        return {f"blip{t}": Seen(2 + t, 3.5)}

    assert "No id lasts" in World().run(5, blips)[-1].reason
    assert not any(World().stops(6, lambda t: blips(t) | {"a": Seen(3 + 1.3 * t, 3.5)}))


def test_a_walker_is_relied_on_once_its_pace_is_known():
    constraints = World().run(1.5, lambda t: {"a": Seen(2 + 1.3 * t, 3.5)})
    assert [bool(each.rely_on) for each in constraints] == [False] * 10 + [True] * 5


def test_the_stop_holds_when_a_model_is_loaded_beside_a_standing_violator():
    world = world_with_stander()
    for seconds in (6, 6, 12):
        world.load()
        assert all(world.stops(seconds, {"a": STANDING}))


@pytest.mark.slow
def test_a_model_under_which_standing_is_no_break_frees_the_robot():
    world = world_with_stander()
    world.load(warehouse_model())
    assert not any(world.stops(3, {"a": STANDING})[12:])


def test_a_violator_with_a_new_id_is_let_off_as_late_as_with_the_old():
    world = world_with_stander()
    results = [world.tick({"b": Seen(12 + 0.08 * n, 3.5)}) for n in range(130)]
    assert all(each.alert for each in results[:100]) and not results[-1].alert


def test_a_neighbour_does_not_inherit_a_violators_status():
    world = world_with_stander()
    results = [world.tick({"b": Seen(13 + 0.13 * n, 3.5)}) for n in range(45)]
    assert not results[-1].alert and results[-1].constraints.rely_on == ["b"]


@pytest.mark.parametrize("how", ["gone", "silent"])
@pytest.mark.parametrize("silent_when_empty", [False, True])
def test_a_camera_that_dies_beside_a_violator_holds_the_robot(how, silent_when_empty):
    world = World(topics=CAMERAS, silent_when_empty=silent_when_empty)
    assert world.stops(1, {"a": NEAR})[-1]
    getattr(world, how).add("/cam1")
    assert all(world.stops(20))
    world.gone.add("/cam1")  # as DDS finds out by now
    world.load()
    assert all(world.stops(8))
    world.gone, world.silent = set(), set()
    assert not world.stops(0.2)[-1]


def test_a_tracker_that_may_be_silent_frees_the_robot_once_it_is_known_to_be_alive():
    world = World(silent_when_empty=True)
    world.run(1, {"a": NEAR})
    world.silent.add("/tracks")
    stops = world.stops(26)
    assert all(stops[:240]) and not stops[-1]


def test_an_operator_can_let_go_of_a_dead_topic_until_it_is_back():
    world = World(topics=CAMERAS)
    world.run(1)
    with pytest.raises(UserError, match="still sending"):
        world.supervisor.release("/cam1", world.steady)
    with pytest.raises(UserError, match="Did you mean '/cam"):
        world.supervisor.release("/cam", world.steady)
    world.gone |= set(CAMERAS)
    assert "~/release" in world.run(2)[-1].reason
    world.supervisor.release("/cam1", world.steady)
    with pytest.raises(UserError, match="last topic"):
        world.supervisor.release("/cam2", world.steady)
    world.gone = {"/cam1"}
    assert not any(world.stops(2))
    world.gone = set()
    world.run(1)
    world.gone = {"/cam1"}
    assert world.stops(2)[-1]


def test_an_operator_can_let_go_of_a_track_but_not_of_the_next_with_its_id():
    world = World()
    assert world.stops(1, {"a": NEAR})[-1]
    world.supervisor.release("a", world.steady)
    assert {(each.stop, len(each.rely_on)) for each in world.run(2, {"a": NEAR})} == {(False, 0)}
    assert not any(world.stops(2))
    assert world.stops(0.2, {"a": NEAR})[-1]


def test_a_violator_within_the_radius_is_not_taken_for_the_robot_after_a_model_is_loaded():
    world = World(self_radius=0.7)
    world.run(2, lambda t: {"a": approaching(t)})
    world.load()
    assert all(world.stops(5, {"a": NEAR}))
