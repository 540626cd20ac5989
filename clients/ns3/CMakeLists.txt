# Works as a module in ns-3's contrib folder, and as a project of its own against an installed ns-3.
if(NOT COMMAND build_lib)
  cmake_minimum_required(VERSION 3.16)
  project(ns3-roadwave LANGUAGES CXX)
endif()

set(roadwave_sources
    helper/roadwave-helper.cc
    helper/roadwave-ns2-trace.cc
    model/roadwave-carrier.cc
    model/roadwave-channel-condition-model.cc
    model/roadwave-channel-matrix.cc
    model/roadwave-connection.cc
    model/roadwave-device-phys.cc
    model/roadwave-link-cache.cc
    model/roadwave-matrix-channel-model.cc
    model/roadwave-mobility-model.cc
    model/roadwave-mobility-uploader.cc
    model/roadwave-propagation-loss-model.cc
    model/roadwave-radio.cc
    model/roadwave-receiver-set.cc
    model/roadwave-relay-search.cc
    model/roadwave-scalar-loss.cc
    model/roadwave-spectrum-channel.cc
    model/roadwave-spectrum-propagation-loss-model.cc
    model/roadwave-three-gpp-propagation-loss-model.cc
    model/roadwave-traffic.cc
    model/roadwave-turning-arrays.cc
    model/roadwave-yans-wifi-phy.cc
)
string(REPLACE ".cc" ".h" roadwave_headers "${roadwave_sources}")
list(APPEND roadwave_headers helper/roadwave-yans-wifi-helper.h model/roadwave-errors.h
     model/roadwave-three-gpp-headers.h
)

find_package(roadwave_client QUIET)
if(NOT roadwave_client_FOUND)
  message(
    FATAL_ERROR
      "The roadwave module needs Roadwave's C++ client. Install clients/cpp, and if its prefix is not a standard one, "
      "configure with -DCMAKE_PREFIX_PATH=PREFIX"
  )
endif()

if(COMMAND build_lib)
  get_target_property(roadwave_includes roadwave::client INTERFACE_INCLUDE_DIRECTORIES)
  get_target_property(roadwave_library roadwave::client LOCATION)
  # Older versions of ns-3 compile a module without the settings of the libraries that it links, and take a library
  # only as a path.
  include_directories(${roadwave_includes})
  if(NS3_VER STREQUAL "3.37")
    add_compile_definitions(ROADWAVE_NS3_37)
  endif()
  build_lib(
    LIBNAME roadwave
    SOURCE_FILES ${roadwave_sources}
    HEADER_FILES ${roadwave_headers}
    LIBRARIES_TO_LINK ${libcore} ${libnetwork} ${libmobility} ${libpropagation} ${libantenna} ${libspectrum}
                      ${libwifi} ${roadwave_library}
  )
  target_include_directories(${libroadwave} INTERFACE ${roadwave_includes})
else()
  include(cmake/standalone.cmake)
endif()
