#include "messages.h"

namespace roadwave {

Node read_node(const v1::Node& m) {
    const auto z_m = m.has_z_m() ? std::optional(m.z_m()) : std::nullopt;
    return {m.id(), static_cast<NodeKind>(m.kind()), m.x(), m.y(), m.angle_deg(), m.length_m(), m.width_m(),
            m.height_m(), m.antenna_height_m(), m.obstructs(), m.type(), z_m, m.speed_m_s()};
}

void write_node(const Node& node, v1::Node& message) {
    message.set_id(node.id);
    message.set_kind(static_cast<v1::NodeKind>(node.kind));
    message.set_x(node.x);
    message.set_y(node.y);
    message.set_angle_deg(node.angle_deg);
    message.set_length_m(node.length_m);
    message.set_width_m(node.width_m);
    message.set_height_m(node.height_m);
    message.set_type(node.type);
    if (node.antenna_height_m) message.set_antenna_height_m(*node.antenna_height_m);
    if (node.obstructs) message.set_obstructs(*node.obstructs);
    if (node.z_m) message.set_z_m(*node.z_m);
    if (node.speed_m_s) message.set_speed_m_s(*node.speed_m_s);
}

v1::GetInterferenceRequest write_interference(const InterferenceQuery& query) {
    v1::GetInterferenceRequest request;
    for (const Transmission& transmission : query.transmissions) {
        v1::Transmission& message = *request.add_transmissions();
        message.set_tx(transmission.tx);
        if (transmission.tx_power_dbm) message.set_tx_power_dbm(*transmission.tx_power_dbm);
        message.set_t(transmission.t);
        message.set_duration_s(transmission.duration_s);
        message.set_channel(transmission.channel);
    }
    for (const Reception& reception : query.receptions) {
        v1::Reception& message = *request.add_receptions();
        message.set_transmission(reception.transmission);
        message.set_rx(reception.rx);
    }
    for (const Listener& listener : query.listeners) {
        v1::Listener& message = *request.add_listeners();
        message.set_rx(listener.rx);
        message.set_t(listener.t);
        message.set_duration_s(listener.duration_s);
        message.set_channel(listener.channel);
        if (listener.threshold_dbm) message.set_threshold_dbm(*listener.threshold_dbm);
    }
    if (query.noise_dbm) request.set_noise_dbm(*query.noise_dbm);
    if (query.adjacent_channel_rejection_db) {
        request.set_adjacent_channel_rejection_db(*query.adjacent_channel_rejection_db);
    }
    return request;
}

Interference read_interference(const v1::GetInterferenceResponse& message) {
    Interference results;
    for (const auto& m : message.results()) {
        results.receptions.push_back(
            {m.signal_dbm(), m.peak_interference_dbm(), m.min_sinr_db(), m.receiver_transmitting()});
    }
    for (const auto& m : message.listener_results()) {
        results.listeners.push_back({m.mean_power_dbm(), m.peak_power_dbm(), m.busy_share(), m.transmitting_share()});
    }
    return results;
}

void TableBuilder::add(const v1::GetLinkTableResponse& piece) {
    if (piece.has_header()) {
        const v1::LinkTableHeader& m = piece.header();
        header_ = {m.t_ns(), {m.seed(), m.fading_block_ns()}, m.tx_power_dbm(), m.antenna_gains_db(), m.frequency_hz()};
        if (m.has_next_t_ns()) header_.next_t_ns = m.next_t_ns();
        header_.begin_t_ns = m.begin_t_ns();
        header_.step_ns = m.step_ns();
    }
    columns_.ids.insert(columns_.ids.end(), piece.ids().begin(), piece.ids().end());
    append_packed(columns_.antennas_m, piece.antennas_m());
    append_packed(columns_.links_from, piece.links_from());
    append_packed(columns_.rx, piece.rx());
    append_packed(columns_.gain_db, piece.gain_db());
    append_packed(columns_.sigma_db, piece.sigma_db());
    append_packed(columns_.link_type, piece.link_type());
    append_packed(columns_.in_range, piece.in_range());
    append_packed(columns_.shadowing_db, piece.shadowing_db());
    append_packed(columns_.shadowing_sigma_db, piece.shadowing_sigma_db());
    append_packed(columns_.antenna_gains_db, piece.antenna_gains_db());
    append_packed(columns_.nakagami_m, piece.nakagami_m());
    append_packed(columns_.delay_spread_s, piece.delay_spread_s());
    append_packed(columns_.k_factor, piece.k_factor());
    append_packed(columns_.doppler_spread_hz, piece.doppler_spread_hz());
    append_packed(columns_.motions, piece.motions());
    complete_ = piece.last();
}

std::shared_ptr<const LinkTable> TableBuilder::finish() {
    if (!complete_) throw Error(Status::internal, "a link table was cut short");
    return std::make_shared<const LinkTable>(std::move(header_), std::move(columns_));
}

}  // namespace roadwave
