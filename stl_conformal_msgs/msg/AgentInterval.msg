# One agent at one step: an interval for the robustness that the rule will have on its whole track.

# No trustworthy interval. It is 0 so that a field left unset never reads as safe.
uint8 UNKNOWN=0
# lower > 0
uint8 SATISFIED=1
# lower <= 0 < upper
uint8 AT_RISK=2
# upper <= 0
uint8 VIOLATED=3

string id
string agent_class

# The step's time, on the clock of the input's stamps.
builtin_interfaces/Time stamp

# In the frame of the enclosing message's header. z is 0.
geometry_msgs/Point position
geometry_msgs/Vector3 velocity

# Either may be infinite; neither is NaN.
float64 lower
float64 upper
uint8 status

# The part of the rule at fault, or empty.
string clause

# True on the verdict that closes a track. It repeats the last step's stamp,
# and lower and upper are both the true robustness.
bool finished
