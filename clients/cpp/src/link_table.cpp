#include "roadwave/link_table.h"

#include <algorithm>

namespace roadwave {
namespace {

double distance_m(const Point& a, const Point& b) {
    return std::sqrt((b.x - a.x) * (b.x - a.x) + (b.y - a.y) * (b.y - a.y) + (b.z - a.z) * (b.z - a.z));
}

void check_power(std::optional<double> tx_power_dbm) {
    if (tx_power_dbm && !std::isfinite(*tx_power_dbm)) {
        throw Error(Status::invalid_argument, "tx_power_dbm is " + std::to_string(*tx_power_dbm) + "; it must be finite");
    }
}

}  // namespace

LinkTable::LinkTable(Header header, Columns columns) : header_(std::move(header)), columns_(std::move(columns)) {
    const Columns& c = columns_;
    starts_.push_back(0);
    for (const std::uint32_t count : c.links_from) starts_.push_back(starts_.back() + count);
    const std::size_t nodes = c.ids.size(), links = starts_.back();
    bool fits = c.antennas_m.size() == nodes && c.links_from.size() == nodes && c.rx.size() == links &&
                      c.gain_db.size() == links && c.sigma_db.size() == links && c.link_type.size() == links &&
                      c.in_range.size() == links && header_.fading.block_ns >= 0;
    if (has_doppler()) {
        fits = fits && c.motions.size() == nodes && c.k_factor.size() == links && c.delay_spread_s.size() == links;
    }
    for (const auto* extra : {&c.shadowing_db, &c.shadowing_sigma_db, &c.antenna_gains_db, &c.nakagami_m,
                              &c.delay_spread_s, &c.k_factor, &c.doppler_spread_hz}) {
        fits = fits && (extra->empty() || extra->size() == links);
    }
    if (!fits) throw Error(Status::internal, "the columns of a link table do not fit together");
    for (std::uint32_t i = 0; i < nodes; ++i) {
        keys_.push_back(node_key(c.ids[i]));
        indices_.emplace(c.ids[i], i);
    }
}

std::optional<std::uint32_t> LinkTable::index(const std::string& id) const {
    const auto found = indices_.find(id);
    if (found == indices_.end()) return {};
    return found->second;
}

std::optional<std::size_t> LinkTable::find(std::uint32_t tx, std::uint32_t rx) const {
    if (columns_.links_from[tx] + 1 == keys_.size()) return starts_[tx] + rx - (rx > tx);
    const std::uint32_t* const all = columns_.rx.data();
    const std::uint32_t* const found = std::lower_bound(all + starts_[tx], all + starts_[tx + 1], rx);
    if (found == all + starts_[tx + 1] || *found != rx) return {};
    return found - all;
}

Packet LinkTable::packet(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns,
                         std::optional<double> tx_power_dbm) const {
    const Point &a = columns_.antennas_m.at(tx), &b = columns_.antennas_m.at(rx);
    if (tx == rx) {
        throw Error(Status::invalid_argument, "tx and rx are both '" + columns_.ids[tx] + "'; a link needs two nodes");
    }
    if (const std::optional<std::size_t> link = find(tx, rx)) return packet_on(tx, *link, t_ns, tx_power_dbm);
    check_power(tx_power_dbm);
    Packet packet;
    packet.distance_m = distance_m(a, b);
    packet.rx_power_dbm = packet.mean_power_dbm = -std::numeric_limits<double>::infinity();
    return packet;
}

Packet LinkTable::packet_on(std::uint32_t tx, std::size_t link, std::int64_t t_ns,
                            std::optional<double> tx_power_dbm) const {
    if (tx >= keys_.size() || link < starts_[tx] || link >= starts_[tx + 1]) {
        throw Error(Status::invalid_argument, "node " + std::to_string(tx) + " does not send on link " + std::to_string(link));
    }
    check_power(tx_power_dbm);
    const std::uint32_t rx = columns_.rx[link];
    Packet packet;
    packet.distance_m = distance_m(columns_.antennas_m[tx], columns_.antennas_m.at(rx));
    packet.link_type = static_cast<LinkType>(columns_.link_type[link]);
    packet.is_selective = has_doppler();
    packet.in_range = columns_.in_range[link];
    const auto extra = [&](const std::vector<float>& column) { return column.empty() ? 0.0 : column[link]; };
    const double sigma_db = columns_.sigma_db[link], shadowing_sigma_db = extra(columns_.shadowing_sigma_db);
    packet.antenna_gains_db = header_.antenna_gains_db + extra(columns_.antenna_gains_db);
    packet.shadowing_db = extra(columns_.shadowing_db);
    packet.sigma_db = std::sqrt(sigma_db * sigma_db + shadowing_sigma_db * shadowing_sigma_db);
    packet.mean_power_dbm = tx_power_dbm.value_or(header_.tx_power_dbm) + columns_.gain_db[link];
    packet.rx_power_dbm = packet.mean_power_dbm + packet.shadowing_db + fade_db(tx, rx, link, t_ns);
    return packet;
}

void LinkTable::fade(std::uint32_t tx, std::uint32_t rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
                     std::vector<double>& ratios) const {
    if (tx == rx || std::max(tx, rx) >= keys_.size()) throw Error(Status::invalid_argument, "a link needs two nodes");
    const std::optional<std::size_t> link = find(tx, rx);
    if (link && has_doppler()) return doppler().fade(doppler_link(tx, rx, *link, t_ns), frequencies_hz, ratios);
    ratios.assign(frequencies_hz.size(), link ? std::pow(10, fade_db(tx, rx, *link, t_ns) / 10) : 1);
}

Doppler::Link LinkTable::doppler_link(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const {
    const double elapsed_s = to_s(t_ns - header_.t_ns);
    const auto end = [&](std::uint32_t node) -> Doppler::End {
        return {keys_[node], columns_.motions[node].odometer_m + columns_.motions[node].speed_m_s * elapsed_s};
    };
    return {end(tx), end(rx), columns_.k_factor[link], columns_.delay_spread_s[link]};
}

double LinkTable::fade_db(std::uint32_t tx, std::uint32_t rx, std::size_t link, std::int64_t t_ns) const {
    if (has_doppler()) return doppler().fade_db(doppler_link(tx, rx, link, t_ns));
    const double m = columns_.nakagami_m.empty() ? 0 : columns_.nakagami_m[link], sigma_db = columns_.sigma_db[link];
    return m >= 0.5 ? header_.fading.nakagami_db(keys_[tx], keys_[rx], t_ns, m)
                    : sigma_db * header_.fading.draw(keys_[tx], keys_[rx], t_ns);
}

}  // namespace roadwave
