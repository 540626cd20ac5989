#include "roadwave/follower.h"

#include <algorithm>
#include <utility>

namespace roadwave {
namespace {

constexpr std::int64_t absent = -1, not_looked_up = -2;
constexpr double no_floor = -std::numeric_limits<double>::infinity();

std::string show(std::int64_t t_ns) { return "t = " + std::to_string(to_s(t_ns)) + " s"; }

}  // namespace

Follower::Follower(std::unique_ptr<TickSource> source, FollowerOptions options)
    : source_(std::move(source)), options_(std::move(options)) {
    source_->request({});
    if (!advance()) throw Error(Status::out_of_range, "the run has no tick to follow");
}

Packet Follower::rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm) {
    const std::int64_t t_ns = to_ns(t);
    if (!advance_to(t_ns)) throw Error(Status::out_of_range, show(t_ns) + " is after the scenario's end");
    const Radio sender = radio_named(tx), receiver = radio_named(rx);
    if (const auto found = packet(sender, receiver, t_ns, tx_power_dbm)) return *found;
    const std::string& missing = locate(links_at(t_ns, 0), sender) == absent ? tx : rx;
    throw Error(Status::not_found, "node '" + missing + "' is not there at " + show(t_ns));
}

bool Follower::advance_to(std::int64_t t_ns) {
    while (next_t_ns_ && t_ns >= *next_t_ns_) {
        if (!advance()) return false;
    }
    return true;
}

void Follower::catch_up(std::int64_t t_ns) {
    while (current_.t_ns < t_ns) {
        if (!advance()) throw Error(Status::out_of_range, "the run ended before " + show(t_ns));
    }
    current_.from_ns = std::min(current_.from_ns, t_ns);
}

Radio Follower::add_radio(const std::string& id) {
    const auto radio = static_cast<Radio>(radio_ids_.size());
    radio_ids_.push_back(id);
    radios_.emplace(id, radio);
    ++radio_changes_;
    return radio;
}

void Follower::remove_radio(Radio radio) {
    for (auto [entry, end] = radios_.equal_range(radio_ids_.at(static_cast<std::size_t>(radio))); entry != end; ++entry) {
        if (entry->second == radio) {
            radios_.erase(entry);
            ++radio_changes_;
            return;
        }
    }
}

std::optional<Packet> Follower::packet(Radio tx, Radio rx, std::int64_t t_ns, std::optional<double> tx_power_dbm,
                                       double frequency_hz) {
    const auto ends = find_whatever_the_floor(tx, rx, t_ns, frequency_hz);
    if (!ends) return {};
    return ends->links.table->packet(ends->tx, ends->rx, t_ns, tx_power_dbm);
}

void Follower::fade(Radio tx, Radio rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
                    std::vector<double>& ratios, double frequency_hz) {
    const auto ends = find_whatever_the_floor(tx, rx, t_ns, frequency_hz);
    if (ends) return ends->links.table->fade(ends->tx, ends->rx, t_ns, frequencies_hz, ratios);
    ratios.assign(frequencies_hz.size(), 1);
}

const LinkTable& Follower::table(std::int64_t t_ns, double frequency_hz) { return *links_at(t_ns, frequency_hz).table; }

bool Follower::is_present(Radio radio, std::int64_t t_ns, double frequency_hz) {
    return locate(links_at(t_ns, frequency_hz), radio) != absent;
}

void Follower::lower_floor(double min_gain_db) {
    if (!(min_gain_db < -no_floor)) {
        throw Error(Status::invalid_argument, "min_gain_db is " + std::to_string(min_gain_db) + "; it must be a number");
    }
    if (min_gain_db == no_floor) {
        needs_whole_ = true;
    } else if (!floor_db_ || min_gain_db < *floor_db_) {
        // In whole decibels, so that a power that creeps up does not have the table fetched for every packet.
        floor_db_ = std::floor(min_gain_db);
    }
}

std::optional<Packet> Follower::packet_above(double min_gain_db, Radio tx, Radio rx, std::int64_t t_ns,
                                             std::optional<double> tx_power_dbm, double frequency_hz) {
    const auto ends = find(links_above(min_gain_db, t_ns, frequency_hz), tx, rx);
    if (!ends) return {};
    const LinkTable& table = *ends->links.table;
    const Packet packet = table.packet(ends->tx, ends->rx, t_ns, tx_power_dbm);
    const auto link = table.find(ends->tx, ends->rx);
    if (!link || table.columns().gain_db[*link] >= min_gain_db) return packet;
    return Packet{no_floor, no_floor, 0, packet.distance_m};
}

bool Follower::broadcast(double min_gain_db, Radio tx, std::int64_t t_ns, std::vector<Arrival>& arrivals,
                         std::optional<double> tx_power_dbm, double frequency_hz) {
    arrivals.clear();
    Links& links = links_above(min_gain_db, t_ns, frequency_hz);
    if (links.radio_changes != radio_changes_) list_radios(links);
    const std::int64_t sender = locate(links, tx);
    if (sender == absent) return false;
    // Looking for a sender that has been removed may have replaced the table.
    if (links.radio_changes != radio_changes_) list_radios(links);
    const LinkTable& table = *links.table;
    const LinkTable::Columns& columns = table.columns();
    for (std::size_t link = table.first_link(sender), end = table.first_link(sender + 1); link < end; ++link) {
        if (const auto rx = links.radios.at(columns.rx[link]); rx && columns.gain_db[link] >= min_gain_db) {
            arrivals.push_back({*rx, table.packet_on(sender, link, t_ns, tx_power_dbm)});
        }
    }
    return true;
}

std::optional<Follower::Ends> Follower::find_whatever_the_floor(Radio tx, Radio rx, std::int64_t t_ns,
                                                                double frequency_hz) {
    const auto ends = find(links_at(t_ns, frequency_hz), tx, rx);
    if (!ends || !floor_db_ || ends->tx == ends->rx) return ends;
    const LinkTable& table = *ends->links.table;
    const auto link = table.find(ends->tx, ends->rx);
    if (link && table.columns().gain_db[*link] >= *floor_db_) return ends;
    return find(links_above(no_floor, t_ns, frequency_hz), tx, rx);
}

std::optional<Follower::Ends> Follower::find(Links& links, Radio tx, Radio rx) {
    // Looking for the receiver may replace the table, so the sender's index is read again after it.
    if (locate(links, tx) == absent) return {};
    const std::int64_t receiver = locate(links, rx), sender = locate(links, tx);
    if (receiver == absent || sender == absent) return {};
    return Ends{links, static_cast<std::uint32_t>(sender), static_cast<std::uint32_t>(receiver)};
}

bool Follower::advance() {
    std::optional<Tick> tick = ended_ ? std::nullopt : source_->take();
    if (!tick) {
        ended_ = true;
        return false;
    }
    if (started_) previous_ = std::move(current_);
    started_ = true;
    current_ = Held{tick->t_ns, tick->t_ns, {}};
    if (tick->table) {
        current_.links.push_back({tick->t_ns, requested_hz_.value_or(0), tick->table, radios_at_request_, requested_floor_db_});
    }
    next_t_ns_ = tick->next_t_ns;
    for (const std::string& id : tick->left) nodes_.erase(id);

    // Asked before the arrivals join, since they may yet get radios. The last tick is the best guess at the next one.
    requested_hz_ = std::exchange(used_hz_, std::nullopt);
    requested_floor_db_ = floor_db();
    needs_whole_ = false;
    source_->request(requested_hz_ ? std::optional(query(*requested_hz_, requested_floor_db_)) : std::nullopt);
    radios_at_request_ = radio_ids_.size();

    for (const auto* nodes : {&tick->arrived, &tick->updated}) {
        for (const Node& node : *nodes) nodes_[node.id] = node;
    }
    if (options_.on_tick) options_.on_tick(*tick);
    return true;
}

double Follower::floor_db() const { return needs_whole_ ? no_floor : floor_db_.value_or(no_floor); }

TableQuery Follower::query(double frequency_hz, double min_gain_db) const {
    TableQuery query{options_.max_distance_m, {}};
    query.frequency_hz = frequency_hz;
    if (min_gain_db != no_floor) {
        query.min_power_dbm = min_gain_db;
        query.tx_power_dbm = 0;
    }
    if (options_.radios_only && options_.radios_by_name) {
        query.nodes.emplace();
        for (const auto& entry : radios_) query.nodes->push_back(entry.first);
        return query;
    }
    for (const auto& entry : nodes_) {
        if (options_.radios_only && !radios_.count(entry.first)) query.except_nodes.push_back(entry.first);
    }
    return query;
}

Follower::Held& Follower::held_at(std::int64_t t_ns) {
    if (t_ns >= current_.from_ns) return current_;
    if (previous_ && t_ns >= previous_->from_ns) return *previous_;
    throw Error(Status::out_of_range, show(t_ns) + " is too far back: the follower has reached " + show(current_.t_ns));
}

Follower::Links& Follower::links_at(std::int64_t t_ns, double frequency_hz) {
    Held& held = held_at(t_ns);
    if (!used_hz_) used_hz_ = frequency_hz;
    for (Links& links : held.links) {
        if (links.frequency_hz == frequency_hz) return links;
    }
    Links links{held.t_ns, frequency_hz, {}, 0, 0};
    fetch(links);
    return held.links.emplace_back(std::move(links));
}

Follower::Links& Follower::links_above(double min_gain_db, std::int64_t t_ns, double frequency_hz) {
    lower_floor(min_gain_db);
    Links& links = links_at(t_ns, frequency_hz);
    if (min_gain_db < links.min_gain_db) fetch(links);
    return links;
}

void Follower::fetch(Links& links) {
    const double min_gain_db = floor_db();
    links.table = source_->table(links.t_ns, query(links.frequency_hz, min_gain_db));
    links.min_gain_db = min_gain_db;
    // A recording or an older server would pass the frequency over.
    if (links.frequency_hz && !(std::abs(links.table->header().frequency_hz / links.frequency_hz - 1) <= 0.02)) {
        throw Error(Status::failed_precondition, "the server has no table at " + std::to_string(links.frequency_hz) + " Hz");
    }
    links.radios_known = radio_ids_.size();
    links.indices.clear();
    links.radio_changes = 0;
}

void Follower::list_radios(Links& links) {
    const auto may_be_left_out = [&](const auto& entry) {
        return static_cast<std::size_t>(entry.second) >= links.radios_known && !links.table->index(entry.first);
    };
    if (std::any_of(radios_.begin(), radios_.end(), may_be_left_out)) fetch(links);
    links.radios.assign(links.table->columns().ids.size(), std::nullopt);
    for (const auto& [id, radio] : radios_) {
        if (const auto index = links.table->index(id)) links.radios[*index] = radio;
    }
    links.radio_changes = radio_changes_;
}

std::int64_t Follower::locate(Links& links, Radio radio) {
    const auto number = static_cast<std::size_t>(radio);
    if (number < links.indices.size() && links.indices[number] != not_looked_up) return links.indices[number];
    const std::string& id = radio_ids_.at(number);
    if (!links.table->index(id) && number >= links.radios_known) fetch(links);
    links.indices.resize(radio_ids_.size(), not_looked_up);
    const auto index = links.table->index(id);
    return links.indices[number] = index ? std::int64_t{*index} : absent;
}

Radio Follower::radio_named(const std::string& id) {
    const auto found = radios_.find(id);
    return found == radios_.end() ? add_radio(id) : found->second;
}

}  // namespace roadwave
