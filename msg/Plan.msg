# A solved game. Only `data` is read by the arbiter; the other fields describe it for people.

std_msgs/Header header
string solver
float64 dt                    # seconds in one step
uint32 horizon                # steps
float64 override_probability  # p at the first step
string[] state_names
string[] conditions           # the named variants that have a plan of their own
uint8[] data                  # the bytes of a plan file, as `flipteam plan --out` writes it
