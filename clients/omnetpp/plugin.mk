INCLUDE_PATH += -I$(ROADWAVE_PREFIX)/include
LIBS += -L$(ROADWAVE_PREFIX)/lib -Wl,-rpath,$(ROADWAVE_PREFIX)/lib -lroadwave_client
# Each plugin must call its own build of the shared code, even if a simulation loads several plugins.
ifeq ($(shell uname),Linux)
LIBS += -Wl,-Bsymbolic-functions
endif
