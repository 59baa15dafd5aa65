# The parameters that most vehicles need, at their defaults. Copy this file; docs/ros.md lists them all.
/**:
  ros__parameters:
    frame: map                    # of the site, of paths and of goals
    pose:
      topic: odom                 # Odometry, PoseStamped or PoseWithCovarianceStamped
      axle: tractor               # the body that the pose belongs to: tractor, or trailer for the last one
      offset: [0.0, 0.0, 0.0]     # of the reported point from that body's rear axle: forwards, left and up
    steering:                     # the front wheels' angle, positive to the left
      topic: joint_states
      name: steering
    beta_1:                       # the tractor's heading minus the trailer's; add beta_2 for a second trailer
      topic: joint_states         # a JointState, or a plain number such as Float64
      name: beta_1
      sign: 1                     # -1 if it reads the trailer's heading minus the tractor's, as a URDF joint does
      zero: 0.0                   # what it reads with the train straight
    drive:
      topic: drive
      type: ackermann
    arm_on_goal: false            # true drives off as soon as a goal has been planned
