#ifndef ROADWAVE_PUSHER_H
#define ROADWAVE_PUSHER_H

#include "roadwave-radio.h"

namespace ns3
{

/** The length, width and height of SUMO's car. */
inline const Vector ROADWAVE_CAR_M(5, 1.8, 1.5);

/** Sends ns-3's own positions to the server as ticks. RoadwaveHelper sets it up. */
class RoadwavePusher : public SimpleRefCount<RoadwavePusher>
{
  public:
    explicit RoadwavePusher(Ptr<RoadwaveConnection> connection);

    /** @return a node's id while it is bound to no other */
    static std::string IdOf(Ptr<Node> node);

    /**
     * @param sizeM length, width and height
     * @param antennaHeightM if set, the node's z is from the map's zero, and this far above the road
     */
    void Add(Ptr<Node> node, const Vector& sizeM, std::optional<double> antennaHeightM = {});

    /** After a node was bound or unbound. One that was never added has a car's size. */
    void Update(Ptr<Node> node);
    /** @return whether no node was added */
    bool IsEmpty() const;
    void Start(Time interval);

  private:
    struct Vehicle
    {
        Ptr<RoadwaveRadio> radio;
        roadwave::Node described;
        bool hasElevation{false};
    };

    Vehicle& VehicleOf(Ptr<Node> node);
    void Step();
    void PushIfDue();

    Ptr<RoadwaveConnection> m_connection;
    std::map<uint32_t, Vehicle> m_vehicles; //!< by node id
    bool m_isEmpty{true};
    Time m_interval;
    Time m_nextStep;
    std::optional<Time> m_lastPush;
    bool m_due{true};
};

} // namespace ns3

#endif
