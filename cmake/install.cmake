# cmake --install, and a .deb from cpack.
include(GNUInstallDirs)
set(data ${CMAKE_INSTALL_DATADIR}/quadlens)

install(TARGETS quadlens)
install(FILES docs/quadlens.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN "*.1" EXCLUDE)
install(DIRECTORY scripts DESTINATION ${data} FILES_MATCHING PATTERN "*.lua")
install(DIRECTORY examples DESTINATION ${data})
# What scripts/calibrate.lua reads.
install(FILES tests/reference.lua tests/scoring.lua DESTINATION ${data}/tests)
install(FILES tests/data/README.md tests/data/epl_quads.csv tests/data/multipole_quads.csv DESTINATION ${data}/tests/data)
# For editors. The program runs its built-in copy.
install(DIRECTORY lua/quadlens DESTINATION ${data}/annotations)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "quadlens maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Infers H0 from the image positions and time delays of lensed quasars, with analyses\nwritten in Lua. The binary links GSL, and so falls under the GNU GPL, version 3 or later.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuplot-nox | gnuplot-x11 | gnuplot-qt")
if(MPI_C_FOUND)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS openmpi-bin)
endif()
include(CPack)
