"""The monitor and the doctor both point out a model that was learned in a moving frame."""

from dataclasses import replace

from live_cases import warehouse_model
from live_rig import needed, transform

from stl_conformal_ros.model import save_model

WORDS = "The model was learned in the frame 'cart', which moves"


def test_a_model_in_a_moving_frame_is_a_warning(rig, tmp_path):
    save_model(replace(warehouse_model(), frame="cart"), tmp_path / "old.model")
    monitor = rig.start_monitor({"model": tmp_path / "old.model"})
    tf = rig.publisher("/tf", needed("tf2_msgs/msg/TFMessage"))

    def drive():
        tf.publish(transform("map", "cart", rig.time, rig.time, 0.0))
        rig.step(frame="cart")

    rig.until(lambda: WORDS in rig.health["message"], drive)
    assert rig.health["level"] == 1 and rig.log_of(monitor).count(WORDS) == 1
    _, report = rig.verdict_of(rig.start_doctor(seconds=4, model=tmp_path / "old.model"), drive)
    assert WORDS in report and "Learn again with 'source.frame: map'" in report
