#ifndef ROADWAVE_TRAFFIC_H
#define ROADWAVE_TRAFFIC_H

#include "roadwave-mobility-model.h"
#include "roadwave-radio.h"

#include <deque>
#include <map>
#include <set>

namespace ns3
{

/**
 * Creates, moves and deactivates ns-3 nodes as the scenario's nodes enter, move and leave. It
 * implements RoadwaveHelper::FollowScenario.
 */
class RoadwaveTraffic : public SimpleRefCount<RoadwaveTraffic>
{
  public:
    using NodeCallback = std::function<void(Ptr<Node>)>;

    explicit RoadwaveTraffic(Ptr<RoadwaveConnection> connection);

    /** @return a new ns-3 node with a RoadwaveRadio, at the position of the server's node */
    Ptr<Node> CreateNode(const roadwave::Node& serverNode);

    /** @param source the source of the ticks, or null for the server's stream */
    void Start(std::unique_ptr<roadwave::TickSource> source);

    // RoadwaveHelper sets these members. As in SUMO, a vehicle "departs" when it enters the scene,
    // and "arrives" when it leaves. In contrast, `Tick::arrived` lists the nodes that have entered.
    std::function<bool(const roadwave::Node&)> isEquipped;
    std::function<void(const roadwave::Tick&)> onTick;
    NodeCallback onDeparture;
    NodeCallback onArrival;
    bool stopAtEnd{true};

  private:
    /** Applies the ticks up to the present time, and schedules itself for the next tick. */
    void ApplyTicks();
    void RemoveNodes(const std::vector<std::string>& ids);
    void MoveNodes(const std::vector<roadwave::Node>& serverNodes, double elapsedS);
    void AddNode(const roadwave::Node& serverNode);
    void EndScenario();
    /** ns-3 cannot delete a node, so a node that has left is deactivated and moved far away. */
    void Deactivate(Ptr<Node> node);

    Ptr<RoadwaveConnection> m_connection;
    /** A tick may come in mid-transmission, when a channel cannot take a node. So it waits here. */
    std::deque<roadwave::Tick> m_pendingTicks;
    std::map<std::string, Ptr<Node>> m_nodeById;
    std::set<std::string> m_movingIds; //!< the nodes that the last tick updated
    int64_t m_lastTickNs{0};
};

} // namespace ns3

#endif
