# shardcache_require(TARGET WHY DEBIAN_PACKAGE FIND_PACKAGE_ARGUMENT...)
#
# Makes sure that TARGET exists. One that the parent project already has wins.
function(shardcache_require target why debian_package)
  if(NOT TARGET ${target})
    find_package(${ARGN} QUIET)
  endif()
  if(NOT TARGET ${target})
    message(FATAL_ERROR
      "${why}, but the CMake package ${ARGV3} was not found.\n"
      "On Debian: apt-get install ${debian_package}\n"
      "If it is installed elsewhere, add its prefix to CMAKE_PREFIX_PATH.")
  endif()
endfunction()
