# The status that the monitor acts on has changed for one agent.
# It worsens at once, and improves only after the monitor's clear_time.

std_msgs/Header header

# Constants of AgentInterval. An agent that has just appeared counts as SATISFIED before.
uint8 status
uint8 previous_status

# The agent left without returning to SATISFIED, and no longer constrains the robot.
bool gone

# The step that caused the change, with the part of the rule at fault.
AgentInterval agent
