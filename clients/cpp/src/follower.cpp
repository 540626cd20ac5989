#include "roadwave/follower.h"

#include <utility>

namespace roadwave {
namespace {

constexpr std::int64_t absent = -1, not_looked_up = -2;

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
    return radio;
}

void Follower::remove_radio(Radio radio) {
    for (auto [entry, end] = radios_.equal_range(radio_ids_.at(static_cast<std::size_t>(radio))); entry != end; ++entry) {
        if (entry->second == radio) {
            radios_.erase(entry);
            return;
        }
    }
}

std::optional<Packet> Follower::packet(Radio tx, Radio rx, std::int64_t t_ns, std::optional<double> tx_power_dbm,
                                       double frequency_hz) {
    const auto ends = find(tx, rx, t_ns, frequency_hz);
    if (!ends) return {};
    return ends->table.packet(ends->tx, ends->rx, t_ns, tx_power_dbm);
}

void Follower::fade(Radio tx, Radio rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
                    std::vector<double>& ratios, double frequency_hz) {
    const auto ends = find(tx, rx, t_ns, frequency_hz);
    if (ends) return ends->table.fade(ends->tx, ends->rx, t_ns, frequencies_hz, ratios);
    ratios.assign(frequencies_hz.size(), 1);
}

const LinkTable& Follower::table(std::int64_t t_ns, double frequency_hz) { return *links_at(t_ns, frequency_hz).table; }

std::optional<Follower::Ends> Follower::find(Radio tx, Radio rx, std::int64_t t_ns, double frequency_hz) {
    Links& links = links_at(t_ns, frequency_hz);
    // Looking for the receiver may replace the table, so the sender's index is read again after it.
    if (locate(links, tx) == absent) return {};
    const std::int64_t receiver = locate(links, rx), sender = locate(links, tx);
    if (receiver == absent || sender == absent) return {};
    return Ends{*links.table, static_cast<std::uint32_t>(sender), static_cast<std::uint32_t>(receiver)};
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
    if (tick->table) current_.links.push_back({tick->t_ns, requested_hz_.value_or(0), tick->table, radios_at_request_, {}});
    next_t_ns_ = tick->next_t_ns;
    for (const std::string& id : tick->left) nodes_.erase(id);

    // Asked before the arrivals join, since they may yet get radios. The last tick is the best guess at the next one.
    requested_hz_ = std::exchange(used_hz_, std::nullopt);
    source_->request(requested_hz_ ? std::optional(query(*requested_hz_)) : std::nullopt);
    radios_at_request_ = radio_ids_.size();

    for (const auto* nodes : {&tick->arrived, &tick->updated}) {
        for (const Node& node : *nodes) nodes_[node.id] = node;
    }
    if (options_.on_tick) options_.on_tick(*tick);
    return true;
}

TableQuery Follower::query(double frequency_hz) const {
    TableQuery query{options_.max_distance_m, {}};
    query.frequency_hz = frequency_hz;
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
    Links links{held.t_ns, frequency_hz, {}, 0, {}};
    fetch(links);
    return held.links.emplace_back(std::move(links));
}

void Follower::fetch(Links& links) {
    links.table = source_->table(links.t_ns, query(links.frequency_hz));
    // A recording or an older server would pass the frequency over.
    if (links.frequency_hz && !(std::abs(links.table->header().frequency_hz / links.frequency_hz - 1) <= 0.02)) {
        throw Error(Status::failed_precondition, "the server has no table at " + std::to_string(links.frequency_hz) + " Hz");
    }
    links.radios_known = radio_ids_.size();
    links.indices.clear();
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
