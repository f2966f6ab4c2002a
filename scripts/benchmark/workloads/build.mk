# Two builds into $(OUT). Each prints the checksums of its objects.
units := $(foreach number,1 2 3 4 5 6 7 8,$(OUT)/unit$(number).o)
small := $(patsubst small/%.c,$(OUT)/%.o,$(sort $(wildcard small/*.c)))

c++: $(units)
c: $(small)
c++ c:
	cd $(OUT) && cksum $(^F)

$(OUT)/unit%.o: unit.cc
	g++ -std=c++17 -O1 -DUNIT=$* -c $< -o $@

$(OUT)/%.o: small/%.c
	gcc -O1 -c $< -o $@
