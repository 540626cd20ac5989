// One tick's links, and packets finished from them without asking the server.
#pragma once

#include <limits>
#include <unordered_map>

#include "roadwave/doppler.h"
#include "roadwave/fading.h"
#include "roadwave/types.h"

#pragma GCC visibility push(default)
namespace roadwave {

struct TableQuery {
    double max_distance_m = std::numeric_limits<double>::infinity();
    /// These nodes get no links, but still obstruct.
    std::vector<std::string> except_nodes;
    /// Asks for each link's delay spread, K-factor and Doppler spread.
    bool spreads = false;
    /// Only the links between these.
    std::optional<std::vector<std::string>> nodes = {};
    /// Zero for the run's own. Any other must be among the server's `other_frequencies_hz`.
    double frequency_hz = 0;
    /// For a run on the relay: a time that its client has not reached gets the latest tick.
    bool or_latest = false;
    /// Only the links whose mean power, before shadowing and fading, is at least this.
    std::optional<double> min_power_dbm = {};
    /// The transmit power that this floor is reckoned with. Unset: the run's.
    std::optional<double> tx_power_dbm = {};
};

class LinkTable {
public:
    struct Motion {
        double odometer_m = 0, speed_m_s = 0;
    };

    /// Directed links, sorted by transmitter and then receiver. Node i sends on `links_from[i]` of them.
    struct Columns {
        std::vector<std::string> ids;
        /// Each z is the road's plus the antenna's height.
        std::vector<Point> antennas_m;
        std::vector<std::uint32_t> links_from, rx;
        std::vector<float> gain_db, sigma_db;
        std::vector<std::uint8_t> link_type, in_range;
        /// Empty if the run has none.
        std::vector<float> shadowing_db, shadowing_sigma_db, antenna_gains_db, nakagami_m;
        /// Empty unless asked for. `doppler` fading always has the first two, and a motion for each node.
        std::vector<float> delay_spread_s = {}, k_factor = {}, doppler_spread_hz = {};
        std::vector<Motion> motions = {};
    };

    struct Header {
        std::int64_t t_ns = 0;
        /// Its `block_ns` is zero if the fading is `doppler`.
        Fading fading;
        double tx_power_dbm = 0, antenna_gains_db = 0, frequency_hz = 0;
        std::optional<std::int64_t> next_t_ns = {};
        /// SUMO's, if the run is on the relay.
        std::int64_t begin_t_ns = 0, step_ns = 0;
    };

    /// Throws if the columns do not fit together.
    LinkTable(Header header, Columns columns);

    const Header& header() const { return header_; }
    const Columns& columns() const { return columns_; }

    /// Where a node is in `columns().ids`.
    std::optional<std::uint32_t> index(const std::string& id) const;

    /// `GetRxPower`'s answer for the nodes with these indices. If the table left the link out, its type is `none` and
    /// its powers are minus infinity. It takes constant time if `tx` has a link to every node, else a binary search.
    Packet packet(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, std::optional<double> tx_power_dbm = {}) const;
    /// That packet's fading at each frequency, as a ratio of powers. Only `doppler` fading differs between them.
    void fade(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
              std::vector<double>& ratios) const;

    /// The links that a node sends on are those from `first_link(tx)` up to `first_link(tx + 1)` in the columns.
    std::size_t first_link(std::uint32_t tx) const { return starts_.at(tx); }
    /// Where a link is in the columns, unless the table left it out.
    std::optional<std::size_t> find(std::uint32_t tx, std::uint32_t rx) const;
    /// As `packet`, for one of the links that `tx` sends on.
    Packet packet_on(std::uint32_t tx, std::size_t link, std::int64_t t_ns, std::optional<double> tx_power_dbm = {}) const;

private:
    bool has_doppler() const { return header_.fading.block_ns == 0; }
    Doppler doppler() const { return {header_.fading.seed, header_.frequency_hz}; }
    Doppler::Link doppler_link(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const;
    double fade_db(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const;

    Header header_;
    Columns columns_;
    std::vector<std::size_t> starts_;
    std::vector<std::uint64_t> keys_;
    std::unordered_map<std::string, std::uint32_t> indices_;
};

}  // namespace roadwave
#pragma GCC visibility pop
