// One tick's links, from which a client computes packets without asking the server.
#pragma once

#include <limits>
#include <unordered_map>

#include "roadwave/doppler.h"
#include "roadwave/fading.h"
#include "roadwave/types.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// Selects the links and the columns of a table.
struct TableQuery {
    /// Longer links are left out.
    double max_distance_m = std::numeric_limits<double>::infinity();
    /// These nodes get no links, but they still obstruct.
    std::vector<std::string> except_nodes;
    /// Asks for each link's delay spread, K-factor and Doppler spread.
    bool spreads = false;
    /// If set, the table has only the links between these nodes.
    std::optional<std::vector<std::string>> nodes = {};
    /// The carrier. Zero means the run's own. Any other carrier must be among the server's `other_frequencies_hz`.
    double frequency_hz = 0;
    /// For a run on the relay: if the TraCI client has not yet reached the requested time, use the latest tick.
    bool or_latest = false;
    /// If set, links whose mean received power, before shadowing and fading, is below this power are left out.
    std::optional<double> min_power_dbm = {};
    /// The transmit power that `min_power_dbm` assumes. If it is unset, the run's transmit power is used.
    std::optional<double> tx_power_dbm = {};
};

/// A sparse table of directed links. A node is named by its index in `columns().ids`.
class LinkTable {
public:
    /// How far a node has travelled by the time of the tick, and how fast it moves.
    struct Motion {
        double odometer_m = 0, speed_m_s = 0;
    };

    /// The links in compressed sparse row form. They are sorted by transmitter, and then by receiver.
    struct Columns {
        /// For each node: its id.
        std::vector<std::string> ids;
        /// For each node: its antenna's position. The z is the road's elevation plus the antenna's height.
        std::vector<Point> antennas_m;
        /// For each node: the number of links on which it is the transmitter.
        std::vector<std::uint32_t> links_from;
        /// For each link: the index of the receiver.
        std::vector<std::uint32_t> rx;
        /// For each link: the mean gain, which includes the antennas.
        std::vector<float> gain_db;
        /// For each link: the standard deviation of the fading alone.
        std::vector<float> sigma_db;
        /// For each link: its LinkType.
        std::vector<std::uint8_t> link_type;
        /// For each link: 1 if its length is within the model's range for its type.
        std::vector<std::uint8_t> in_range;
        /// For each link: the shadowing and its standard deviation. Both are empty if the run has no shadowing.
        std::vector<float> shadowing_db, shadowing_sigma_db;
        /// For each link: antenna gains to add to the header's. The column is empty if all links have the same gains.
        std::vector<float> antenna_gains_db;
        /// For each link: Nakagami's shape parameter. The column is empty if the run has no Nakagami fading.
        std::vector<float> nakagami_m;
        /// For each link, if the query asks for `spreads`. With `doppler` fading, the first two are always filled.
        std::vector<float> delay_spread_s = {}, k_factor = {}, doppler_spread_hz = {};
        /// For each node, with `doppler` fading.
        std::vector<Motion> motions = {};
    };

    /// The values that all the links share.
    struct Header {
        /// The time of the tick.
        std::int64_t t_ns = 0;
        /// The fading's generator. Its `block_ns` is zero if the run has `doppler` fading.
        Fading fading;
        /// The transmit power of a packet for which the caller gives none.
        double tx_power_dbm = 0;
        /// The part of the antenna gains that is the same on every link.
        double antenna_gains_db = 0;
        /// The carrier.
        double frequency_hz = 0;
        /// The time of the next tick, if it is known.
        std::optional<std::int64_t> next_t_ns = {};
        /// SUMO's begin and step length, if the run is on the relay.
        std::int64_t begin_t_ns = 0, step_ns = 0;
    };

    /// Throws if the lengths of the columns do not agree.
    LinkTable(Header header, Columns columns);

    const Header& header() const { return header_; }
    const Columns& columns() const { return columns_; }

    /// Returns a node's index in `columns().ids`, or nothing if the table lacks the node.
    std::optional<std::uint32_t> index(const std::string& id) const;

    /// Returns what `GetRxPower` would return for the nodes with these indices. If the link was left out, the packet
    /// has the type `none` and powers of minus infinity. The lookup takes constant time if `tx` has a link to every
    /// other node, and a binary search otherwise.
    Packet packet(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, std::optional<double> tx_power_dbm = {}) const;
    /// Fills `ratios` with a packet's fading at each frequency, as a ratio of powers. The ratios differ from each other
    /// only with `doppler` fading.
    void fade(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
              std::vector<double>& ratios) const;

    /// The links from the node `tx` have the indices from `first_link(tx)` up to, but without, `first_link(tx + 1)`.
    std::size_t first_link(std::uint32_t tx) const { return row_starts_.at(tx); }
    /// Returns a link's index in the columns, or nothing if the link was left out.
    std::optional<std::size_t> find(std::uint32_t tx, std::uint32_t rx) const;
    /// Does the same as `packet`, given the index of a link whose transmitter is `tx`.
    Packet packet_on(std::uint32_t tx, std::size_t link, std::int64_t t_ns,
                     std::optional<double> tx_power_dbm = {}) const;

private:
    std::size_t node_count() const { return node_keys_.size(); }
    bool has_doppler() const { return header_.fading.block_ns == 0; }
    Doppler doppler() const { return {header_.fading.seed, header_.frequency_hz}; }
    void check_column_lengths() const;
    Doppler::Link doppler_link(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const;
    double fading_db(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const;

    Header header_;
    Columns columns_;
    /// The index of each node's first link, followed by the number of links.
    std::vector<std::size_t> row_starts_;
    /// The `node_key` of each node.
    std::vector<std::uint64_t> node_keys_;
    std::unordered_map<std::string, std::uint32_t> index_by_id_;
};

}  // namespace roadwave
#pragma GCC visibility pop
