# MODE=debug builds the library for opp_run_dbg.
.PHONY: all clean

all clean: src/Makefile
	$(MAKE) -C src $@

src/Makefile:
	$(error Run ./configure first)
