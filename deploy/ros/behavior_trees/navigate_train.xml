<!--
  For Nav2 Jazzy. It plans again only for a new goal or a blocked path: just short of the goal, a fresh plan for a car is
  a full circle. It has no recovery, since a train can neither spin nor back up blindly, and it needs no local costmap.
-->
<root BTCPP_format="4" main_tree_to_execute="NavigateTrain">
  <BehaviorTree ID="NavigateTrain">
    <PipelineSequence>
      <RateController hz="1.0">
        <Fallback>
          <ReactiveSequence name="KeepThePath">
            <Inverter>
              <GlobalUpdatedGoal/>
            </Inverter>
            <IsPathValid path="{path}"/>
          </ReactiveSequence>
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
        </Fallback>
      </RateController>
      <FollowPath path="{path}" error_code_id="{follow_path_error_code}"/>
    </PipelineSequence>
  </BehaviorTree>
</root>
