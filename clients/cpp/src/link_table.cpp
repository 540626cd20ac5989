#include "roadwave/link_table.h"

#include <algorithm>

namespace roadwave {
namespace {

/// Nakagami's distribution is defined from this m on. A link with a smaller m has normal fading in dB.
constexpr double min_nakagami_m = 0.5;

double distance_m(const Point& a, const Point& b) {
    const double dx = b.x - a.x;
    const double dy = b.y - a.y;
    const double dz = b.z - a.z;
    return std::sqrt(dx * dx + dy * dy + dz * dz);
}

/// Reads an optional column. An empty column stands for zeros.
double value_or_zero(const std::vector<float>& column, std::size_t link) { return column.empty() ? 0.0 : column[link]; }

template <class... Column>
bool all_have_length(std::size_t length, const Column&... columns) {
    return ((columns.size() == length) && ...);
}

template <class... Column>
bool all_are_empty_or_have_length(std::size_t length, const Column&... columns) {
    return ((columns.empty() || columns.size() == length) && ...);
}

void check_tx_power(std::optional<double> tx_power_dbm) {
    if (tx_power_dbm && !std::isfinite(*tx_power_dbm)) {
        throw Error(Status::invalid_argument,
                    "tx_power_dbm is " + std::to_string(*tx_power_dbm) + "; it must be finite");
    }
}

}  // namespace

LinkTable::LinkTable(Header header, Columns columns) : header_(std::move(header)), columns_(std::move(columns)) {
    row_starts_.push_back(0);
    for (const std::uint32_t link_count : columns_.links_from) row_starts_.push_back(row_starts_.back() + link_count);
    check_column_lengths();
    for (std::uint32_t node = 0; node < columns_.ids.size(); ++node) {
        node_keys_.push_back(node_key(columns_.ids[node]));
        index_by_id_.emplace(columns_.ids[node], node);
    }
}

void LinkTable::check_column_lengths() const {
    const std::size_t nodes = columns_.ids.size();
    const std::size_t links = row_starts_.back();
    const bool required_columns_fit =
        all_have_length(nodes, columns_.antennas_m, columns_.links_from) &&
        all_have_length(links, columns_.rx, columns_.gain_db, columns_.sigma_db, columns_.link_type, columns_.in_range);
    const bool optional_columns_fit = all_are_empty_or_have_length(
        links, columns_.shadowing_db, columns_.shadowing_sigma_db, columns_.antenna_gains_db, columns_.nakagami_m,
        columns_.delay_spread_s, columns_.k_factor, columns_.doppler_spread_hz);
    const bool has_doppler_columns =
        all_have_length(nodes, columns_.motions) && all_have_length(links, columns_.k_factor, columns_.delay_spread_s);
    const bool fading_fits = has_doppler() ? has_doppler_columns : header_.fading.block_ns > 0;
    if (!required_columns_fit || !optional_columns_fit || !fading_fits) {
        throw Error(Status::internal, "the columns of a link table do not fit together");
    }
}

std::optional<std::uint32_t> LinkTable::index(const std::string& id) const {
    const auto found = index_by_id_.find(id);
    if (found == index_by_id_.end()) return std::nullopt;
    return found->second;
}

std::optional<std::size_t> LinkTable::find(std::uint32_t tx, std::uint32_t rx) const {
    const bool row_is_full = columns_.links_from[tx] + 1 == node_count();
    if (row_is_full) {
        // A full row lists every node except the transmitter itself.
        const std::uint32_t place_in_row = rx > tx ? rx - 1 : rx;
        return row_starts_[tx] + place_in_row;
    }
    const auto row_begin = columns_.rx.begin() + row_starts_[tx];
    const auto row_end = columns_.rx.begin() + row_starts_[tx + 1];
    const auto found = std::lower_bound(row_begin, row_end, rx);
    if (found == row_end || *found != rx) return std::nullopt;
    return found - columns_.rx.begin();
}

Packet LinkTable::packet(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns,
                         std::optional<double> tx_power_dbm) const {
    // These two lookups also check the indices.
    const Point& tx_antenna_m = columns_.antennas_m.at(tx);
    const Point& rx_antenna_m = columns_.antennas_m.at(rx);
    if (tx == rx) {
        throw Error(Status::invalid_argument, "tx and rx are both '" + columns_.ids[tx] + "'; a link needs two nodes");
    }
    if (const std::optional<std::size_t> link = find(tx, rx)) return packet_on(tx, *link, t_ns, tx_power_dbm);

    check_tx_power(tx_power_dbm);
    Packet no_signal;
    no_signal.rx_power_dbm = -std::numeric_limits<double>::infinity();
    no_signal.mean_power_dbm = -std::numeric_limits<double>::infinity();
    no_signal.distance_m = distance_m(tx_antenna_m, rx_antenna_m);
    return no_signal;
}

Packet LinkTable::packet_on(std::uint32_t tx, std::size_t link, std::int64_t t_ns,
                            std::optional<double> tx_power_dbm) const {
    if (tx >= node_count() || link < row_starts_[tx] || link >= row_starts_[tx + 1]) {
        throw Error(Status::invalid_argument,
                    "node " + std::to_string(tx) + " does not send on link " + std::to_string(link));
    }
    check_tx_power(tx_power_dbm);
    const std::uint32_t rx = columns_.rx[link];
    const double fading_sigma_db = columns_.sigma_db[link];
    const double shadowing_sigma_db = value_or_zero(columns_.shadowing_sigma_db, link);

    Packet packet;
    packet.distance_m = distance_m(columns_.antennas_m[tx], columns_.antennas_m.at(rx));
    packet.link_type = static_cast<LinkType>(columns_.link_type[link]);
    packet.is_selective = has_doppler();
    packet.in_range = columns_.in_range[link];
    packet.antenna_gains_db = header_.antenna_gains_db + value_or_zero(columns_.antenna_gains_db, link);
    packet.shadowing_db = value_or_zero(columns_.shadowing_db, link);
    packet.sigma_db = std::sqrt(fading_sigma_db * fading_sigma_db + shadowing_sigma_db * shadowing_sigma_db);
    // The server adds the terms in this order, so the result has the same bits.
    packet.mean_power_dbm = tx_power_dbm.value_or(header_.tx_power_dbm) + columns_.gain_db[link];
    packet.rx_power_dbm = packet.mean_power_dbm + packet.shadowing_db + fading_db(tx, rx, link, t_ns);
    return packet;
}

void LinkTable::fade(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
                     std::vector<double>& ratios) const {
    if (tx == rx || std::max(tx, rx) >= node_count()) throw Error(Status::invalid_argument, "a link needs two nodes");
    const std::optional<std::size_t> link = find(tx, rx);
    if (!link) {
        ratios.assign(frequencies_hz.size(), 1);
    } else if (has_doppler()) {
        doppler().fade(doppler_link(tx, rx, *link, t_ns), frequencies_hz, ratios);
    } else {
        const double flat_ratio = std::pow(10, fading_db(tx, rx, *link, t_ns) / 10);
        ratios.assign(frequencies_hz.size(), flat_ratio);
    }
}

Doppler::Link LinkTable::doppler_link(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const {
    const double since_tick_s = to_s(t_ns - header_.t_ns);
    const auto end_of = [&](std::uint32_t node) {
        const Motion& motion = columns_.motions[node];
        return Doppler::End{node_keys_[node], motion.odometer_m + motion.speed_m_s * since_tick_s};
    };
    return {end_of(tx), end_of(rx), columns_.k_factor[link], columns_.delay_spread_s[link]};
}

double LinkTable::fading_db(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const {
    if (has_doppler()) return doppler().fade_db(doppler_link(tx, rx, link, t_ns));
    const double nakagami_m = value_or_zero(columns_.nakagami_m, link);
    if (nakagami_m >= min_nakagami_m) {
        return header_.fading.nakagami_db(node_keys_[tx], node_keys_[rx], t_ns, nakagami_m);
    }
    const double sigma_db = columns_.sigma_db[link];
    return sigma_db * header_.fading.draw(node_keys_[tx], node_keys_[rx], t_ns);
}

}  // namespace roadwave
