#ifndef ROADWAVE_MOBILITY_UPLOADER_H
#define ROADWAVE_MOBILITY_UPLOADER_H

#include "roadwave-radio.h"

namespace ns3
{

/** The length, width and height of SUMO's default car. */
inline const Vector ROADWAVE_CAR_M(5, 1.8, 1.5);

/**
 * Sends the positions from ns-3's own mobility models to the server, as ticks. It implements
 * RoadwaveHelper::PushMobility.
 */
class RoadwaveMobilityUploader : public SimpleRefCount<RoadwaveMobilityUploader>
{
  public:
    explicit RoadwaveMobilityUploader(Ptr<RoadwaveConnection> connection);

    /** @return the id that a node has on the server, unless the script binds it to another id */
    static std::string GetDefaultId(Ptr<Node> node);

    /**
     * Registers a node as a vehicle, under its default id.
     *
     * @param sizeM the length, width and height
     * @param antennaHeightM if this is set, the node's z is an elevation above the map's zero, and
     *        the road is this far below it. Otherwise the z is a height above the road.
     */
    void AddVehicle(Ptr<Node> node, const Vector& sizeM, std::optional<double> antennaHeightM);

    /** @return whether AddVehicle has been called */
    bool HasAddedVehicles() const;

    /** Call this when a node is bound or unbound. A node that was never added gets a car's size. */
    void NotifyBindingChanged(Ptr<Node> node);

    /** Uploads a tick now, and then once in every `interval`. */
    void Start(Time interval);

  private:
    struct Vehicle
    {
        Ptr<RoadwaveRadio> radio;
        roadwave::Node serverNode; //!< the vehicle as it is sent to the server
        bool zIsElevation{false};  //!< whether the mobility model's z is above the map's zero
    };

    Vehicle& GetOrCreateVehicle(Ptr<Node> node);
    /** Copies the present position, heading and speed from the mobility model to `serverNode`. */
    static void ReadMobility(Vehicle& vehicle);
    void UploadPeriodically();
    void UploadIfDue();

    Ptr<RoadwaveConnection> m_connection;
    std::map<uint32_t, Vehicle> m_vehicles; //!< by node id
    bool m_hasAddedVehicles{false};
    Time m_interval;
    Time m_nextPeriodicUpload;
    std::optional<Time> m_lastUpload;
    bool m_isUploadDue{true};
};

} // namespace ns3

#endif
