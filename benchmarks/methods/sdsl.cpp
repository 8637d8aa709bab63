// Usage: sdsl PASSES TEXT PATTERNS...
//
// Builds sdsl-lite's FM-index of the file TEXT and prints its bytes and CPU seconds. Then, for each
// file of NUL-terminated patterns, prints the seconds of the fastest pass and every count.

#include <algorithm>
#include <ctime>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include <sdsl/suffix_arrays.hpp>

// Counting needs no samples of the suffix array or its inverse.
constexpr uint32_t NO_SAMPLES = 1u << 30;
using Index = sdsl::csa_wt<sdsl::wt_huff<sdsl::hyb_vector<>>, NO_SAMPLES, NO_SAMPLES>;

template <typename Action> static double seconds(Action action)
{
    std::clock_t start = std::clock();
    action();
    return double(std::clock() - start) / CLOCKS_PER_SEC;
}

static std::vector<std::string> read_strings(const char *path)
{
    std::ifstream file(path, std::ios::binary);
    std::vector<std::string> strings;
    for (std::string string; std::getline(file, string, '\0');)
        strings.push_back(string);
    return strings;
}

static void count_all(const Index &index, const std::vector<std::string> &patterns, int passes)
{
    std::vector<uint64_t> counts(patterns.size());
    std::vector<double> times;
    for (int pass = 0; pass < passes; pass++)
        times.push_back(seconds([&] {
            for (size_t i = 0; i < patterns.size(); i++)
                counts[i] = sdsl::count(index, patterns[i].begin(), patterns[i].end());
        }));
    std::cout << *std::min_element(times.begin(), times.end());
    for (uint64_t count : counts)
        std::cout << ' ' << count;
    std::cout << '\n';
}

int main(int argc, char **argv)
{
    Index index;
    std::string text = read_strings(argv[2]).at(0);
    double build = seconds([&] { sdsl::construct_im(index, text, 1); });
    std::cout << sdsl::size_in_bytes(index) << ' ' << build << '\n';
    for (int i = 3; i < argc; i++)
        count_all(index, read_strings(argv[i]), std::stoi(argv[1]));
}
