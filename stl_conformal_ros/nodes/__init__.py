"""The ROS nodes: thin rclpy shells. Nothing else in the package imports rclpy."""
