"""Bags of ROS 2 and ROS 1.

rosbags decodes and writes the messages. The containers are read here, as a stream: its readers
refuse a recording cut off by a crash, and hold an index entry for each ROS 1 message in memory.
"""
