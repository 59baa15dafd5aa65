<?xml version="1.0"?>
<package format="3">
  <name>NAME</name>
  <version>0.0.0</version>
  <description>A stand-in for drawbar's tests.</description>
  <maintainer email="drawbar@example.invalid">drawbar</maintainer>
  <license>Unspecified</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
