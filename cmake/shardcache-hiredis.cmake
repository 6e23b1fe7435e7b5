# shardcache_find_hiredis(PROBLEM) defines the target shardcache::hiredis, or
# else sets the variable PROBLEM to the reason why it could not. Both the build
# and find_package(shardcache COMPONENTS redis) use it.
#
# It looks for the files, because hiredis's own Makefile installs no CMake package.
function(shardcache_find_hiredis problem)
  set(${problem} "" PARENT_SCOPE)
  if(TARGET shardcache::hiredis)
    return()
  endif()

  # Not cached, so that installing a newer hiredis is enough to get past an error.
  find_path(shardcache_hiredis_include hiredis/hiredis.h NO_CACHE
            HINTS ENV SHARDCACHE_HIREDIS PATH_SUFFIXES include)
  find_library(shardcache_hiredis_library hiredis NO_CACHE
               HINTS ${shardcache_hiredis_include}/.. PATH_SUFFIXES lib lib64)

  # Version 0.14 cannot speak RESP3, and 1.0 can take a push for a reply.
  set(oldest 1.1)
  set(found "none was found")
  if(shardcache_hiredis_include AND shardcache_hiredis_library)
    set(header ${shardcache_hiredis_include}/hiredis/hiredis.h)
    file(STRINGS ${header} macros REGEX "^#define HIREDIS_(MAJOR|MINOR|PATCH) ")
    string(REGEX MATCHALL "[0-9]+" version "${macros}")
    list(JOIN version "." version)
    if(version VERSION_GREATER_EQUAL oldest)
      add_library(shardcache::hiredis UNKNOWN IMPORTED)
      set_target_properties(shardcache::hiredis PROPERTIES
        IMPORTED_LOCATION ${shardcache_hiredis_library}
        INTERFACE_INCLUDE_DIRECTORIES ${shardcache_hiredis_include})
      return()
    endif()
    set(found "${header} is from ${version}")
  endif()
  string(CONCAT message
    "shardcache::redis needs hiredis ${oldest} or later, but ${found}. "
    "Debian 12's libhiredis-dev is too old; conda-forge's libhiredis is new enough. "
    "Add its prefix to CMAKE_PREFIX_PATH")
  set(${problem} "${message}" PARENT_SCOPE)
endfunction()
