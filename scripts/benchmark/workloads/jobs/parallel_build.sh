# shellcheck shell=sh
# A build that starts all of its $1 C++ compilers at once.
set_up() {
    cat >match.cc <<'END'
#include <regex>

bool matches(const std::string &s, const std::wstring &w)
{
    return std::regex_match(s, std::regex("(a|b)+c")) && std::regex_search(w, std::wregex(L"x*y"));
}
END
    printf '%%.o:\n\tg++ -O1 -c match.cc -o $@\n' >Makefile
}

run() {
    cp Makefile match.cc "$OUT"
    cd "$OUT" || exit
    # shellcheck disable=SC2046 # one argument for each object
    make -rs -j"$1" $(seq -f %g.o "$1")
    cksum ./*.o
}
