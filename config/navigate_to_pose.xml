<!-- Nav2's own tree, halted while the monitor's state is "stop" and begun afresh afterwards.
     To pause a tree of yours, include that instead. The selector only serves to read the topic. -->
<root BTCPP_format="4" main_tree_to_execute="UnlessStopped">
  <include ros_pkg="nav2_bt_navigator" path="behavior_trees/navigate_to_pose_w_replanning_and_recovery.xml"/>
  <BehaviorTree ID="UnlessStopped">
    <ReactiveSequence>
      <GoalCheckerSelector topic_name="stl_monitor/state" default_goal_checker="go" selected_goal_checker="{stl_state}"/>
      <Precondition if="stl_state != 'stop'" else="RUNNING">
        <AlwaysSuccess/>
      </Precondition>
      <SubTree ID="MainTree" _autoremap="true"/>
    </ReactiveSequence>
  </BehaviorTree>
</root>
