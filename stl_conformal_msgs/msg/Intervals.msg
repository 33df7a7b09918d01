# The steps that became due since the previous message, each agent's in order of time.

std_msgs/Header header

# The rule, as text.
string formula

# For a new track that is exchangeable with the calibration tracks, the true robustness lies in
# the interval with probability at least 1 - alpha: at all its steps at once if guarantee is
# "track", at one step if it is "look".
float64 alpha
string guarantee

AgentInterval[] agents
