# Nav2 Jazzy plans and drawbar drives. Your own parameter file is read after this one, so it may change any of these.
# The sizes are those of the tutorial's van. base_link must be on the tractor's rear axle.
drawbar:
  ros__parameters:
    path: {axle: tractor}
    goal: {topic: ""}                   # bt_navigator takes goal_pose
    map: {topic: map, max_age: 0.0}     # Nav2 knows only the tractor, so drawbar must guard the trailers

bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: odom
    default_server_timeout: 5000        # ms to acknowledge a goal; after that the tree fails without cancelling it
    wait_for_service_timeout: 60000     # ms for drawbar's node to start
    navigators: [navigate_to_pose]      # the other one's tree needs the servers that are left out
    navigate_to_pose: {plugin: "nav2_bt_navigator::NavigateToPoseNavigator"}

planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased:
      plugin: "nav2_smac_planner::SmacPlannerHybrid"
      motion_model_for_search: DUBIN        # forwards only: a car's way back would fold the train
      minimum_turning_radius: 8.0           # of the whole train, with a reserve
      analytic_expansion_max_length: 40.0   # five times that
      tolerance: 0.0                        # or it would succeed short of the goal
      allow_unknown: false

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      footprint: "[[3.9, 1.0], [3.9, -1.0], [-0.9, -1.0], [-0.9, 1.0]]"   # the tractor
      footprint_padding: 1.1                # drawbar's clearance, and what the trailer cuts off a bend
      track_unknown_space: true
      plugins: [static_layer, inflation_layer]   # an obstacle layer needs a scan that does not show the trailers
      static_layer: {plugin: "nav2_costmap_2d::StaticLayer", map_subscribe_transient_local: true}
      inflation_layer: {plugin: "nav2_costmap_2d::InflationLayer", inflation_radius: 6.0, cost_scaling_factor: 1.0}

lifecycle_manager_train:
  ros__parameters:
    autostart: true
    node_names: [planner_server, bt_navigator]
