# Builds the target ns3::roadwave against an installed ns-3. Its libraries are found by name, since the CMake files
# that come with packaged ns-3 name paths of the machines that built them.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_path(NS3_INCLUDE_DIR ns3/core-module.h)
if(NOT NS3_INCLUDE_DIR)
  message(FATAL_ERROR "ns-3 was not found. Install libns3-dev, or add its prefix to CMAKE_PREFIX_PATH")
endif()
get_filename_component(ns3_prefix "${NS3_INCLUDE_DIR}" DIRECTORY)

# Makes the target ns3::MODULE. A missing library is an error, unless OPTIONAL follows the module's name.
function(import_ns3_module module)
  set(patterns)
  foreach(folder lib lib64 lib/${CMAKE_LIBRARY_ARCHITECTURE})
    foreach(profile "" -default -debug -optimized)
      list(APPEND patterns "${ns3_prefix}/${folder}/libns3*-${module}${profile}${CMAKE_SHARED_LIBRARY_SUFFIX}")
    endforeach()
  endforeach()
  file(GLOB found ${patterns})
  list(FILTER found INCLUDE REGEX "/libns3([.0-9]*|-dev)-${module}[^/]*$")
  if(NOT found AND "OPTIONAL" IN_LIST ARGN)
    return()
  elseif(NOT found)
    message(FATAL_ERROR "The ns-3 in ${ns3_prefix} has no ${module} library")
  endif()
  list(GET found 0 library)
  add_library(ns3::${module} SHARED IMPORTED GLOBAL)
  set_target_properties(
    ns3::${module} PROPERTIES IMPORTED_LOCATION "${library}" INTERFACE_INCLUDE_DIRECTORIES "${NS3_INCLUDE_DIR}"
  )
endfunction()

foreach(module core network mobility propagation antenna spectrum wifi)
  import_ns3_module(${module})
endforeach()
# The other modules are imported too, so that the user's script can link them.
file(GLOB module_headers RELATIVE "${NS3_INCLUDE_DIR}/ns3" "${NS3_INCLUDE_DIR}/ns3/*-module.h")
string(REPLACE "-module.h" "" modules "${module_headers}")
list(REMOVE_ITEM modules roadwave)
foreach(module ${modules})
  if(NOT TARGET ns3::${module})
    import_ns3_module(${module} OPTIONAL)
  endif()
endforeach()

# Scripts include a module's headers as "ns3/NAME.h", and all of them as "ns3/roadwave-module.h".
set(includes "${CMAKE_CURRENT_BINARY_DIR}/include")
set(all_headers "")
foreach(header ${roadwave_headers})
  get_filename_component(name ${header} NAME)
  configure_file(${header} "${includes}/ns3/${name}" COPYONLY)
  string(APPEND all_headers "#include \"ns3/${name}\"\n")
endforeach()
file(GENERATE OUTPUT "${includes}/ns3/roadwave-module.h" CONTENT "${all_headers}")

add_library(ns3-roadwave SHARED ${roadwave_sources})
add_library(ns3::roadwave ALIAS ns3-roadwave)
target_compile_options(ns3-roadwave PRIVATE -Wall)
target_include_directories(ns3-roadwave PUBLIC "${includes}")
target_link_libraries(
  ns3-roadwave
  PUBLIC roadwave::client ns3::wifi ns3::spectrum ns3::antenna ns3::propagation ns3::mobility ns3::network ns3::core
)
# Reads ns-3's minor version from the file name of its core library. Without a number, it is taken to be the newest.
get_target_property(ns3_core ns3::core IMPORTED_LOCATION)
get_filename_component(ns3_core "${ns3_core}" REALPATH)
file(GLOB ns3_cores "${ns3_core}*")
set(ns3_minor 99)
if(ns3_cores MATCHES "libns3\\.([0-9]+)[^/;]*-core")
  set(ns3_minor ${CMAKE_MATCH_1})
elseif(ns3_cores MATCHES "libns3-core[^/;]*\\.so\\.([0-9]+)")
  set(ns3_minor ${CMAKE_MATCH_1})
endif()
if(ns3_minor EQUAL 37)
  target_compile_definitions(ns3-roadwave INTERFACE ROADWAVE_NS3_37)
endif()
# The standard is ns-3's own: the headers of older versions do not all compile as C++20.
if(ns3_minor LESS 41)
  target_compile_features(ns3-roadwave PUBLIC cxx_std_17)
else()
  target_compile_features(ns3-roadwave PUBLIC cxx_std_20)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  # A script may name a model by its TypeId alone, and ns-3's libraries may need others from their own folder.
  target_link_options(ns3-roadwave PUBLIC LINKER:--no-as-needed LINKER:--disable-new-dtags)
endif()

add_executable(roadwave-beacons examples/roadwave-beacons.cc)
target_link_libraries(roadwave-beacons PRIVATE ns3::roadwave ns3::wifi ns3::spectrum)
if(TARGET ns3::lte)
  if(CMAKE_SYSTEM_NAME STREQUAL Linux)
    # In PyPI's ns-3, the LTE library needs the config store, which refers to GTK's functions without linking GTK.
    # Those functions are never called.
    target_link_options(ns3::lte INTERFACE LINKER:--allow-shlib-undefined)
  endif()
  add_executable(roadwave-lte examples/roadwave-lte.cc)
  target_link_libraries(roadwave-lte PRIVATE ns3::roadwave ns3::lte)
endif()
# This example needs an ns-3 that was installed with 5G-LENA.
if(TARGET ns3::nr)
  add_executable(roadwave-nr-beams examples/roadwave-nr-beams.cc)
  target_link_libraries(
    roadwave-nr-beams PRIVATE ns3::roadwave ns3::nr ns3::applications ns3::internet $<TARGET_NAME_IF_EXISTS:ns3::lte>
  )
endif()
