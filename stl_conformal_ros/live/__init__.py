"""The live node's work, with no ROS import. Start reading at `supervisor.Supervisor.work`.

Two times are passed around, both in seconds. `now` is the node's clock, which stamps are compared
with and which a simulator may stop. `steady` is a monotonic clock, by which faults are timed.
"""
