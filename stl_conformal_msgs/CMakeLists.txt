cmake_minimum_required(VERSION 3.16)
project(stl_conformal_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AgentInterval.msg
  msg/AgentZone.msg
  msg/Alert.msg
  msg/Constraints.msg
  msg/Intervals.msg
  msg/KeepoutZone.msg
  msg/Zones.msg
  srv/LoadModel.srv
  srv/Release.srv
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
