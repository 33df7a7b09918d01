# All points within radius of the segment from start to end.

# The agent, and a status constant of AgentInterval.
string id
uint8 status

# Where the agent was last seen, and where it would get to at constant velocity.
geometry_msgs/Point start
geometry_msgs/Point end
float64 radius

# The seconds from start to end, for planners that avoid moving obstacles.
float64 duration
