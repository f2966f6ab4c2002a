# shellcheck shell=sh
# One C++ compile, by a compiler whose own code is a large part of its peak.
set_up() {
    cat >match.cc <<'END'
#include <regex>

bool matches(const std::string &s, const std::wstring &w)
{
    return std::regex_match(s, std::regex("(a|b)+c")) && std::regex_search(w, std::wregex(L"x*y"));
}
END
}

run() {
    clang++ -O2 -g -c match.cc -o "$OUT/match.o"
    cksum <"$OUT/match.o"
}
