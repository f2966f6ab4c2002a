# Compiles $(SOURCE) into $(OUT), $(COUNT) times over, and prints the checksums of the objects.
all: $(foreach number,$(shell seq $(COUNT)),$(OUT)/copy$(number).o)
	cd $(OUT) && cksum $(^F)

$(OUT)/copy%.o: $(SOURCE)
	g++ -c $< -o $@
