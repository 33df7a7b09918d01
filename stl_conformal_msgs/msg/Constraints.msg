# What a planner may assume, and what it should do. Each message replaces the one before.

std_msgs/Header header

# After this time, with no newer message, stop.
builtin_interfaces/Time valid_until

# As in Intervals.
string formula
float64 alpha
string guarantee

# The agents for which the rule may be relied on. With guarantee "track", a new track that is
# exchangeable with the calibration tracks has a probability of at most alpha of being listed here
# at some time and yet breaking the rule. Empty while blind, and once drift is set.
string[] rely_on

# Finished tracks have shown that the calibration no longer fits. Set until a model is loaded.
bool drift

# The fields below are heuristics and carry no guarantee.

KeepoutZone[] zones

# The share of its top speed that the robot may use, from 0 to 1. It is 0 when stop is set.
float64 speed_scale
bool stop

# The monitor cannot see all agents. stop is then set too.
bool blind

# Why the robot should stop or slow down, for people to read.
string reason
