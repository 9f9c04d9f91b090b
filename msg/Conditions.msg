# Which condition the advice is for, and how the arbiter knows.

string ASSUMED="assumed"    # nothing says otherwise, so it is the default one
string TOLD="told"          # from the topic `condition`
string FORECAST="forecast"  # from the topic `forecast`
string INFERRED="inferred"  # from how the state moves

std_msgs/Header header
string[] names              # of the plan's conditions, "default" first
float64[] probabilities     # of each name
string condition            # the one in use
string origin               # one of the constants above
bool unexplained            # no condition explains how the state moves
ConditionChange[] forecast  # the coming changes that the advice counts on
string warning              # why a forecast, or detection, is not in use; otherwise empty
