INCLUDE_PATH += -I$(ROADWAVE_PREFIX)/include
LIBS += -L$(ROADWAVE_PREFIX)/lib -Wl,-rpath,$(ROADWAVE_PREFIX)/lib -lroadwave_client
# Each plugin keeps to its own build of the shared code, also where a simulation loads several.
ifeq ($(shell uname),Linux)
LIBS += -Wl,-Bsymbolic-functions
endif
