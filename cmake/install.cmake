# Installs the libraries, the headers, and what find_package and pkg-config read.

include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/shardcache)

# Paths start from the .pc file, so they hold under `cmake --install --prefix`
# and when the tree is moved.
foreach(dir LIBDIR INCLUDEDIR)
  file(RELATIVE_PATH pc_${dir}
    ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_${dir}})
endforeach()

# Each library has an export file of its own, so that finding the core never
# looks for Boost.
function(shardcache_install target pc_requires pc_libs)
  install(TARGETS ${target} EXPORT ${target}-targets)
  install(EXPORT ${target}-targets NAMESPACE shardcache:: DESTINATION ${package_dir})
  configure_file(cmake/library.pc.in ${target}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${target}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

list(TRANSFORM abseil_libraries PREPEND absl_ OUTPUT_VARIABLE abseil_modules)
list(JOIN abseil_modules " " abseil_modules)
shardcache_install(shardcache "${abseil_modules}" -pthread)
install(DIRECTORY include/shardcache TYPE INCLUDE PATTERN background.h EXCLUDE)

if(TARGET shardcache_background)
  shardcache_install(shardcache_background shardcache "-lboost_thread -lboost_chrono")
  install(FILES include/shardcache/background.h
          DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/shardcache)
endif()

write_basic_package_version_file(shardcache-config-version.cmake
  COMPATIBILITY SameMinorVersion)
install(FILES cmake/shardcache-config.cmake
              ${PROJECT_BINARY_DIR}/shardcache-config-version.cmake
        DESTINATION ${package_dir})
