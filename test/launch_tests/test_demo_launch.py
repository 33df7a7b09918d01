import unittest

import pytest
from launch_cases import description_of, exit_codes, scratch_folder


@pytest.mark.launch_test
def generate_test_description():
    return description_of("demo.launch.py", out=scratch_folder(), rate=1)


class TestDemo(unittest.TestCase):
    def test_a_rule_is_learned_and_a_breaker_is_reported(self, proc_output):
        for words in ("Wrote", "Monitoring.", "is violated"):
            proc_output.assertWaitFor(words, timeout=300)


@pytest.importorskip("launch_testing").post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        codes = exit_codes(proc_info)
        names = ("stl-conformal", "learner", "monitor", "planner", "player")
        assert [codes[name] for name in names] == [0] * 5
