build_lib_example(
  NAME roadwave-beacons
  SOURCE_FILES roadwave-beacons.cc
  LIBRARIES_TO_LINK ${libroadwave} ${libwifi} ${libspectrum}
)

build_lib_example(
  NAME roadwave-lte
  SOURCE_FILES roadwave-lte.cc
  LIBRARIES_TO_LINK ${libroadwave} ${liblte}
)

# This example needs 5G-LENA, as the module nr.
if(nr IN_LIST contrib_libs_to_build OR nr IN_LIST libs_to_build)
  build_lib_example(
    NAME roadwave-nr-beams
    SOURCE_FILES roadwave-nr-beams.cc
    LIBRARIES_TO_LINK ${libroadwave} ${libnr} ${libapplications} ${libinternet}
  )
endif()
