"""The ROS 2 node: the service's ECU on one side, topics on the other.

Only `node`, `topics` and `follow_path` import ROS. The rest reads messages by their field names and describes them as
dicts, so it is tested without ROS.
"""
