# The rotor plugin, for one Gazebo:
#   cmake -S plugins -B build -DSIMULATOR=gazebo -DGZ_SIM_MAJOR=8
#   cmake -S plugins -B build -DSIMULATOR=gazebo-classic
# Either gives libquadfail_rotors.so, so that one SDF file serves both.
cmake_minimum_required(VERSION 3.16)
project(quadfail_rotors LANGUAGES C CXX)

set(SIMULATOR gazebo CACHE STRING "gazebo or gazebo-classic")
set(GZ_SIM_MAJOR 8 CACHE STRING "8 (Harmonic), 9 (Ionic) or 10 (Jetty)")
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra)

# Eigen 5 refuses a request for 3.3, though either will do.
find_package(Eigen3 REQUIRED NO_MODULE)
add_library(quadfail_core STATIC
  core/blades.cpp core/link_origin.cpp core/lockstep.cpp core/settings.cpp core/vehicle.cpp)
target_include_directories(quadfail_core PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(quadfail_core PUBLIC Eigen3::Eigen)
target_compile_options(quadfail_core PRIVATE -O2)

if(SIMULATOR STREQUAL "gazebo")
  # Under ROS 2, these two put the vendored Gazebo on CMake's search path.
  find_package(gz_sim_vendor QUIET)
  find_package(gz_plugin_vendor QUIET)
  if(GZ_SIM_MAJOR LESS 10)
    math(EXPR plugin_major "${GZ_SIM_MAJOR} - 6")
    set(sim gz-sim${GZ_SIM_MAJOR})
    set(plugin gz-plugin${plugin_major})
  else()  # from Jetty on, names carry no version
    set(sim gz-sim)
    set(plugin gz-plugin)
  endif()
  find_package(${sim} ${GZ_SIM_MAJOR} REQUIRED)
  find_package(${plugin} REQUIRED COMPONENTS register)
  add_library(quadfail_rotors SHARED adapters/gz_sim.cpp)
  target_link_libraries(quadfail_rotors PRIVATE quadfail_core ${sim}::${sim} ${plugin}::register)
  # gz-sim's target also brings Qt and FFmpeg, which a server should not have to load.
  target_link_options(quadfail_rotors PRIVATE LINKER:--as-needed)
elseif(SIMULATOR STREQUAL "gazebo-classic")
  find_package(gazebo 11 REQUIRED)
  add_library(quadfail_rotors SHARED adapters/classic.cpp)
  target_include_directories(quadfail_rotors SYSTEM PRIVATE ${GAZEBO_INCLUDE_DIRS})
  target_link_directories(quadfail_rotors PRIVATE ${GAZEBO_LIBRARY_DIRS})
  target_link_libraries(quadfail_rotors PRIVATE quadfail_core ${GAZEBO_LIBRARIES})
else()
  message(FATAL_ERROR "SIMULATOR is '${SIMULATOR}'; it must be gazebo or gazebo-classic")
endif()
# The adapters only pass numbers on, and optimising Gazebo's headers doubles the build time.
# The core and the adapters must still agree on Eigen's checks.
target_compile_definitions(quadfail_core PUBLIC EIGEN_NO_DEBUG)
