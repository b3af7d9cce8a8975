# TORCH is a folder with include/ and lib/: the torch package of the wheel, or a libtorch download.
PYTHON ?= python3
TORCH ?= $(shell $(PYTHON) -c "import importlib.util as u; print(u.find_spec('torch').submodule_search_locations[0])")
OUT ?= transcribe

$(OUT): transcribe.cpp
	$(CXX) -std=c++20 $< -o "$@" -isystem "$(TORCH)/include" \
		-L"$(TORCH)/lib" -Wl,-rpath,"$(TORCH)/lib" -ltorch_cpu -lc10
