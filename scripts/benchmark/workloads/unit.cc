// One translation unit of the C++ build, which compiles it once for each value of UNIT.
#include <algorithm>
#include <functional>
#include <map>
#include <random>
#include <sstream>
#include <unordered_map>
#include <variant>
#include <vector>

using Value = std::variant<long, double, std::string>;

std::string describe(const std::unordered_map<std::string, std::vector<Value>> &table)
{
    std::map<std::string, std::vector<Value>> sorted(table.begin(), table.end());
    std::mt19937 random(UNIT);
    std::ostringstream out;
    for (auto &[name, values] : sorted) {
        std::stable_sort(values.begin(), values.end());
        std::shuffle(values.begin(), values.end(), random);
        for (const Value &value : values)
            std::visit([&](const auto &held) { out << held << UNIT; }, value);
    }
    return out.str();
}
