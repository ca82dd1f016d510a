<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true">
<model id="network" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false"/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="X" compartment="volume" initialAmount="1.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="draw_1" value="0.0" constant="true"/>
<parameter id="k_cv" value="0.2" constant="true"/>
<parameter id="k_mean" value="2.0" constant="true"/>
<parameter id="d_loc" value="1.0" constant="true"/>
<parameter id="d_scale" value="0.1" constant="true"/>
<parameter id="draw_2" value="0.17116391801782482" constant="true"/>
<parameter id="k" value="1.9611613513818402" constant="true"/>
<parameter id="d" value="1.0171163918017825" constant="true"/>
</listOfParameters>
<listOfInitialAssignments>
<initialAssignment symbol="k"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_mean</ci><apply><exp/><apply><plus/><apply><times/><apply><power/><apply><ln/><apply><plus/><apply><power/><ci>k_cv</ci><cn>2.0</cn></apply><cn>1.0</cn></apply></apply><cn>0.5</cn></apply><ci>draw_1</ci></apply><apply><times/><cn>-1.0</cn><apply><divide/><apply><ln/><apply><plus/><apply><power/><ci>k_cv</ci><cn>2.0</cn></apply><cn>1.0</cn></apply></apply><cn>2.0</cn></apply></apply></apply></apply></apply></math></initialAssignment>
<initialAssignment symbol="d"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>d_loc</ci><apply><times/><ci>d_scale</ci><ci>draw_2</ci></apply></apply></math></initialAssignment>
<initialAssignment symbol="draw_1"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/normal">normal</csymbol><cn>0.0</cn><cn>1.0</cn></apply></math></initialAssignment>
<initialAssignment symbol="draw_2"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/normal">normal</csymbol><cn>0.0</cn><cn>1.0</cn><cn>-1.0</cn><cn>2.0</cn></apply></math></initialAssignment>
</listOfInitialAssignments>
<listOfReactions>
<reaction id="R1" reversible="false" fast="false">
  <listOfProducts><speciesReference species="X" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math></kineticLaw></reaction>
<reaction id="R2" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>d</ci><ci>X</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R1" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_X" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R2" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
