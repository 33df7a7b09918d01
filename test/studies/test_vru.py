import tarfile
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.studies.trial import run_trial
from stl_conformal_ros.studies.variants import VRU_TABLE
from stl_conformal_ros.studies.vru import MOTIONS, vru_study


def write_like_the_data_set(root, files_per_folder):
    for kind in ("pedestrians", "cyclists"):
        for motion in MOTIONS:
            (root / kind / motion).mkdir(parents=True)
            for number in range(files_per_folder):
                rows = [f"{n},{n * 0.08:.2f},{number + n / 10},{len(kind)}" for n in range(11)]
                text = "\n".join([",timestamp,x,y", *rows])
                (root / kind / motion / f"{number}.csv").write_text(text)


def test_class_and_motion_come_from_the_folders(tmp_path):
    write_like_the_data_set(tmp_path / "vru", 6)
    study = vru_study(tmp_path)
    assert len(study.atoms) == 16 and len({track.agent for track in study.tracks}) == 48
    for track in study.tracks:
        kind, motion, _ = track.agent.split("/")
        assert track.agent_class + "s" == kind and (track.signals["y"] == len(kind)).all()
        assert track.signals["motion"].tolist() == [MOTIONS.index(motion)] * 5


def test_a_part_of_the_data_set_is_refused(tmp_path):
    write_like_the_data_set(tmp_path, 2)
    with pytest.raises(UserError, match=r"16 usable tracks.*45"):
        vru_study(tmp_path)


@pytest.mark.slow
def test_the_published_data_set_gives_valid_intervals(public_data, tmp_path):
    with tarfile.open(public_data / "vru_original.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    study = vru_study(tmp_path)
    classes = Counter(track.agent_class for track in study.tracks)
    assert classes == {"pedestrian": 1068, "cyclist": 492}
    variant = replace(VRU_TABLE[0], search=replace(VRU_TABLE[0].search, iterations=30))
    metrics = [run_trial(study, [variant], 0, n)[variant.name].metrics for n in range(4)]
    # A trial's standard deviation is 0.024 with 312 tracks a set; this is three standard errors.
    assert np.mean([each["error_rate"] for each in metrics]) < 0.136
