# An outside project, built by tools/check-cmake.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(OWN_ABSEIL)
  # Leaves shardcache the targets, and no way to find others.
  find_package(absl REQUIRED)
  set(CMAKE_DISABLE_FIND_PACKAGE_absl ON)
endif()

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(shardcache GIT_REPOSITORY ${GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(shardcache)
elseif(WITH_BACKGROUND)
  find_package(shardcache REQUIRED COMPONENTS background)
  add_executable(workers workers.cc)
  target_link_libraries(workers PRIVATE shardcache::background)
  return()
else()
  find_package(shardcache REQUIRED)
endif()

add_library(lengths OBJECT lengths.cc)
set_target_properties(lengths PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(lengths PUBLIC shardcache::shardcache)

add_executable(program main.cc)
target_link_libraries(program PRIVATE lengths)

add_library(plugin SHARED)
target_link_libraries(plugin PRIVATE lengths)
add_executable(plugin_host main.cc)
target_link_libraries(plugin_host PRIVATE plugin)
