<fcd-export>
    <timestep time="0"> <vehicle id="a" x="-20" y="10" angle="90" type="car"/> <vehicle id="b" x="100" y="-30" angle="90" type="car"/> </timestep>
    <timestep time="1"> <vehicle id="a" x="-10" y="10" angle="90" type="car"/> <vehicle id="b" x="110" y="-30" angle="90" type="car"/> </timestep>
</fcd-export>
