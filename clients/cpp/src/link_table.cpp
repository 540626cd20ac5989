#include "roadwave/link_table.h"

#include <algorithm>

namespace roadwave {

LinkTable::LinkTable(Header header, Columns columns) : header_(std::move(header)), columns_(std::move(columns)) {
    const Columns& c = columns_;
    starts_.push_back(0);
    for (const std::uint32_t count : c.links_from) starts_.push_back(starts_.back() + count);
    const std::size_t nodes = c.ids.size(), links = starts_.back();
    bool fits = c.antennas_m.size() == nodes && c.links_from.size() == nodes && c.rx.size() == links &&
                      c.gain_db.size() == links && c.sigma_db.size() == links && c.link_type.size() == links &&
                      c.in_range.size() == links && header_.fading.block_ns > 0;
    for (const auto* extra : {&c.shadowing_db, &c.shadowing_sigma_db, &c.antenna_gains_db, &c.nakagami_m}) {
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
    if (tx_power_dbm && !std::isfinite(*tx_power_dbm)) {
        throw Error(Status::invalid_argument, "tx_power_dbm is " + std::to_string(*tx_power_dbm) + "; it must be finite");
    }
    Packet packet;
    packet.distance_m = std::sqrt((b.x - a.x) * (b.x - a.x) + (b.y - a.y) * (b.y - a.y) + (b.z - a.z) * (b.z - a.z));
    const std::optional<std::size_t> link = find(tx, rx);
    if (!link) {
        packet.rx_power_dbm = packet.mean_power_dbm = -std::numeric_limits<double>::infinity();
        return packet;
    }
    packet.link_type = static_cast<LinkType>(columns_.link_type[*link]);
    packet.in_range = columns_.in_range[*link];
    const auto extra = [&](const std::vector<float>& column) { return column.empty() ? 0.0 : column[*link]; };
    const double sigma_db = columns_.sigma_db[*link], shadowing_sigma_db = extra(columns_.shadowing_sigma_db);
    const double m = extra(columns_.nakagami_m);
    packet.antenna_gains_db = header_.antenna_gains_db + extra(columns_.antenna_gains_db);
    packet.shadowing_db = extra(columns_.shadowing_db);
    packet.sigma_db = std::sqrt(sigma_db * sigma_db + shadowing_sigma_db * shadowing_sigma_db);
    packet.mean_power_dbm = tx_power_dbm.value_or(header_.tx_power_dbm) + columns_.gain_db[*link];
    const double fading_db = m >= 0.5 ? header_.fading.nakagami_db(keys_[tx], keys_[rx], t_ns, m)
                                      : sigma_db * header_.fading.draw(keys_[tx], keys_[rx], t_ns);
    packet.rx_power_dbm = packet.mean_power_dbm + packet.shadowing_db + fading_db;
    return packet;
}

}  // namespace roadwave
